package hostfile

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/net/http/httpguts"

	"github.com/entente-tx/entente/activities"
)

// host is one entry of the file. Its paths are relative to the file.
type host struct {
	Headers    map[string]string `yaml:"headers"`
	CA         string            `yaml:"ca"`
	Cert       string            `yaml:"cert"`
	Key        string            `yaml:"key"`
	ServerName string            `yaml:"server_name"`
}

var (
	variable = regexp.MustCompile(`\$\{\w+\}`)
	yamlLine = regexp.MustCompile(`line \d+`)
)

// Load reads a YAML file that maps HOST[:PORT] to its settings. ${NAME} in a
// header's value is the environment variable of that name.
func Load(path string) (map[string]activities.Host, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var entries map[string]host
	decoder := yaml.NewDecoder(bytes.NewReader(content))
	decoder.KnownFields(true)
	if err := decoder.Decode(&entries); err != nil && !errors.Is(err, io.EOF) {
		// The library's message may quote the text.
		where := strings.TrimSpace(path + " " + yamlLine.FindString(err.Error()))
		return nil, fmt.Errorf("%s: expected YAML that gives each HOST[:PORT] once, with any of headers (a map), ca, cert, key and server_name", where)
	}
	hosts := make(map[string]activities.Host, len(entries))
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		var h activities.Host
		if h.Header, err = entries[name].header(); err == nil {
			h.TLS, err = entries[name].tls(filepath.Dir(path))
		}
		if err != nil {
			return nil, fmt.Errorf("%s: host %q: %w", path, name, err)
		}
		hosts[name] = h
	}
	return hosts, nil
}

func (h host) header() (header http.Header, err error) {
	header = make(http.Header, len(h.Headers))
	for name, value := range h.Headers {
		if !httpguts.ValidHeaderFieldName(name) {
			return nil, errors.New(`a header's name is not valid: write each as "Name: value"`)
		}
		value = variable.ReplaceAllStringFunc(value, func(reference string) string {
			text := strings.TrimSpace(os.Getenv(reference[2 : len(reference)-1]))
			if text == "" {
				err = fmt.Errorf("header %s needs %s, which is not set", name, reference)
			}
			return text
		})
		if err != nil {
			return nil, err
		}
		if value = strings.TrimSpace(value); value == "" || !httpguts.ValidHeaderFieldValue(value) {
			return nil, fmt.Errorf("header %s is empty, or has a line break or a control character", name)
		}
		header.Set(name, value)
	}
	return header, nil
}

func (h host) tls(dir string) (*tls.Config, error) {
	if h.CA+h.Cert+h.Key+h.ServerName == "" {
		return nil, nil
	}
	read := func(field, path string) ([]byte, error) {
		if !filepath.IsAbs(path) {
			path = filepath.Join(dir, path)
		}
		content, err := os.ReadFile(path)
		if err != nil {
			// Without the path, which may be a key that was pasted in its place.
			return nil, fmt.Errorf("%s must name a PEM file, absolute or relative to this one: %w", field, errors.Unwrap(err))
		}
		return content, nil
	}
	config := &tls.Config{ServerName: h.ServerName, MinVersion: tls.VersionTLS12}
	if h.CA != "" {
		ca, err := read("ca", h.CA)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(ca) {
			return nil, fmt.Errorf("ca %s has no PEM certificate", h.CA)
		}
	}
	if (h.Cert == "") != (h.Key == "") {
		return nil, errors.New("cert and key go together: give both")
	}
	if h.Cert == "" {
		return config, nil
	}
	cert, err := read("cert", h.Cert)
	if err != nil {
		return nil, err
	}
	key, err := read("key", h.Key)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	config.Certificates = []tls.Certificate{pair}
	return config, err
}
