package main

import (
	"crypto/tls"
	"errors"
	"io"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/entente-tx/entente/activities"
	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/internal/hostfile"
	"github.com/entente-tx/entente/internal/observe"
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// settings are the flags, checked, with the files that they name read.
type settings struct {
	*flags
	// given reports whether the user typed a flag.
	given func(flag string) bool
	out   io.Writer
	log   *zap.Logger

	temporal     connect.Config
	participants activities.HTTPOptions
	token        string
	tls          *tls.Config
}

func (f *flags) load(c *cobra.Command) (s *settings, err error) {
	if err := connect.RefuseEmpty(c.Flags()); err != nil {
		return nil, err
	}
	s = &settings{flags: f, given: c.Flags().Changed, out: c.OutOrStdout()}
	if s.log, err = observe.NewLogger(c.ErrOrStderr(), f.logLevel, f.logFormat); err != nil {
		return nil, usage("%v", err)
	}
	if s.temporal, err = f.connection.Load(); err != nil {
		return nil, err
	}
	switch {
	case !f.listen.IsValid():
		return nil, usage("--listen is empty: give an IP address")
	case f.retention < time.Hour:
		return nil, usage("--retention is below Temporal's minimum: give 1h or more")
	case f.drainTimeout < 0:
		return nil, usage("--drain-timeout is negative")
	case f.maxPerHost < 0:
		return nil, usage("--max-per-host is negative")
	}
	for _, load := range []func() error{s.loadParticipants, s.loadToken, s.loadTLS, s.checkPublicURL} {
		if err := load(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *settings) loadParticipants() (err error) {
	s.participants = activities.HTTPOptions{AllowHosts: s.allowHosts, MaxPerHost: s.maxPerHost}
	if err := s.participants.Validate(); err != nil {
		return usage("--allow-host: %v", err)
	}
	if s.hostsFile == "" {
		return nil
	}
	if s.participants.Hosts, err = hostfile.Load(s.hostsFile); err == nil {
		err = s.participants.Validate()
	}
	if err != nil {
		return usage("--hosts-file: %v", err)
	}
	return nil
}

func (s *settings) loadToken() error {
	token, set := os.LookupEnv(envToken)
	source := envToken
	if s.tokenFile != "" {
		content, err := os.ReadFile(s.tokenFile)
		if err != nil {
			// Without the name, which may be a token that was given by mistake.
			return usage("can't read --api-token-file: %v", errors.Unwrap(err))
		}
		token, set, source = strings.TrimPrefix(string(content), "\uFEFF"), true, s.tokenFile
	}
	// Set but empty is a secret that failed to arrive, and must not open the APIs.
	if s.token = strings.TrimSpace(token); set && s.token == "" {
		return usage("%s is empty: put the token in it, or leave it out", source)
	}
	return nil
}

func (s *settings) loadTLS() error {
	if (s.certFile == "") != (s.keyFile == "") {
		return usage("--http-cert-file and --http-key-file go together: give both")
	}
	if s.certFile == "" {
		return nil
	}
	pair, err := tls.LoadX509KeyPair(s.certFile, s.keyFile)
	if err != nil {
		return usage("--http-cert-file and --http-key-file: %v", err)
	}
	s.tls = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	return nil
}

func (s *settings) checkPublicURL() error {
	if s.publicURL == "" {
		return nil
	}
	u, err := url.Parse(s.publicURL)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(s.publicURL, "?#") {
		return usage("--public-url must be http:// or https://, a host and perhaps a path, such as https://entente.example.com")
	}
	s.publicURL = strings.TrimRight(s.publicURL, "/")
	return nil
}

// mayBeOpen reports whether something with no authentication may listen on --listen.
func (s *settings) mayBeOpen() bool { return s.listen.IsLoopback() || s.allowUnauthenticated }

// embeds reports whether nothing names an existing Temporal.
func (s *settings) embeds() bool { return s.temporal.Options.HostPort == "" }
