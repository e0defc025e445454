package connect

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"

	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// defaultAddress is dialled when no address is configured.
const defaultAddress = "127.0.0.1:7233"

// Flags are the connection's flags.
type Flags struct {
	set *pflag.FlagSet

	address, namespace, taskQueue string
	profile, configFile           string
	apiKey                        string
	grpcMeta                      []string
	useTLS                        bool
	tls                           envconfig.ClientConfigTLS
	codecKeyFile                  string
}

// Config says how to reach Temporal.
type Config struct {
	// Options has the namespace, credentials and converters. Its HostPort is empty
	// if nothing gave an address.
	Options   client.Options
	TaskQueue string
}

// Register adds the flags to a command's.
func (f *Flags) Register(into *pflag.FlagSet) {
	set := pflag.NewFlagSet("connection", pflag.ContinueOnError)
	set.SortFlags = false
	set.StringVar(&f.address, "address", "", "Temporal's `HOST:PORT`, or TEMPORAL_ADDRESS (default "+defaultAddress+")")
	set.StringVar(&f.namespace, "namespace", client.DefaultNamespace, "Temporal namespace `NAME`, or TEMPORAL_NAMESPACE")
	set.StringVar(&f.taskQueue, "task-queue", tx.DefaultTaskQueue, "`NAME` of the task queue where transactions run")
	set.StringVar(&f.profile, "profile", "", "`NAME` of a profile of the temporal CLI, or TEMPORAL_PROFILE")
	set.StringVar(&f.configFile, "config-file", "", "TOML `FILE` of profiles, or TEMPORAL_CONFIG_FILE")
	set.StringVar(&f.apiKey, "api-key", "", "Temporal API `KEY`; prefer TEMPORAL_API_KEY, which ps doesn't show")
	set.StringArrayVar(&f.grpcMeta, "grpc-meta", nil, "`KEY=VALUE` header for each request to Temporal; repeatable")
	set.BoolVar(&f.useTLS, "tls", false, "use TLS to Temporal; implied by an API key and by the options below")
	set.StringVar(&f.tls.ServerCACertPath, "tls-ca-path", "", "PEM `FILE` of the CA that signed Temporal's certificate")
	set.StringVar(&f.tls.ClientCertPath, "tls-cert-path", "", "PEM `FILE` of the client certificate, for mTLS to Temporal")
	set.StringVar(&f.tls.ClientKeyPath, "tls-key-path", "", "PEM `FILE` of that certificate's key")
	set.StringVar(&f.tls.ServerName, "tls-server-name", "", "`NAME` to expect in Temporal's certificate")
	set.BoolVar(&f.tls.DisableHostVerification, "tls-disable-host-verification", false, "accept any certificate from Temporal")
	set.StringVar(&f.codecKeyFile, "codec-key-file", "", "`FILE` of keys that encrypt payloads, or "+envCodecKeyFile+", or the keys in "+envCodecKeys)
	f.set = set
	into.AddFlagSet(set)
}

// Load merges flags, variables and the profile. Its errors are [tx.ErrInvalid].
func (f *Flags) Load() (Config, error) {
	config, err := f.load()
	if err != nil {
		return Config{}, &tx.InvalidError{Problem: err.Error()}
	}
	return config, nil
}

// Args returns the flags that were given, as words of a shell's command line, so that
// another command reaches the same place. It leaves out those that may hold a secret.
func (f *Flags) Args() (words []string) {
	f.set.VisitAll(func(flag *pflag.Flag) {
		switch {
		case !flag.Changed, flag.Name == "api-key", flag.Name == "grpc-meta":
		case flag.Value.Type() == "bool":
			words = append(words, "--"+flag.Name+"="+flag.Value.String())
		default:
			words = append(words, "--"+flag.Name, text.Shell(flag.Value.String()))
		}
	})
	return words
}

// RefuseEmpty returns an error for a flag of set that was given an empty value, unless mayBe names it.
// That is most often an unset shell variable, and must not pass for leaving the flag out: an
// empty --address would embed a server, and an empty --codec-key-file would store plain text.
func RefuseEmpty(set *pflag.FlagSet, mayBe ...string) (err error) {
	set.Visit(func(f *pflag.Flag) {
		if f.Value.Type() == "string" && f.Value.String() == "" && !slices.Contains(mayBe, f.Name) {
			err = &tx.InvalidError{Problem: "--" + f.Name + " is empty: give it a value, or leave it out"}
		}
	})
	return err
}

func (f *Flags) load() (Config, error) {
	if f.configFile != "" {
		// envconfig takes a missing file for an empty one.
		if _, err := os.Stat(f.configFile); err != nil {
			return Config{}, fmt.Errorf("--config-file: %w", err)
		}
	}
	profile, err := envconfig.LoadClientConfigProfile(envconfig.LoadClientConfigProfileOptions{
		ConfigFilePath: f.configFile, ConfigFileProfile: f.profile,
	})
	if err != nil {
		return Config{}, fmt.Errorf("read the Temporal profile: %w", err)
	}
	if err := f.override(&profile); err != nil {
		return Config{}, err
	}
	if err := checkAddress(profile.Address); err != nil {
		return Config{}, err
	}
	if f.taskQueue == "" || len(f.taskQueue) > tx.MaxName {
		return Config{}, fmt.Errorf("--task-queue must have 1 to %d bytes", tx.MaxName)
	}
	options, err := profile.ToClientOptions(envconfig.ToClientOptionsRequest{})
	if err != nil {
		return Config{}, fmt.Errorf("connection to Temporal: %w", err)
	}
	err = useCodec(&options, f.codecKeyFile)
	return Config{Options: options, TaskQueue: f.taskQueue}, err
}

func (f *Flags) override(p *envconfig.ClientConfigProfile) error {
	p.Address = cmp.Or(f.address, p.Address)
	p.APIKey = cmp.Or(f.apiKey, p.APIKey)
	if f.set.Changed("namespace") {
		p.Namespace = f.namespace
	}
	p.Namespace = cmp.Or(p.Namespace, client.DefaultNamespace)
	for _, pair := range f.grpcMeta {
		key, value, ok := strings.Cut(pair, "=")
		if !ok || key == "" {
			return errors.New("--grpc-meta takes KEY=VALUE")
		}
		if p.GRPCMeta == nil {
			p.GRPCMeta = make(map[string]string)
		}
		p.GRPCMeta[envconfig.NormalizeGRPCMetaKey(key)] = value
	}

	given := false
	for _, name := range []string{"tls", "tls-ca-path", "tls-cert-path", "tls-key-path", "tls-server-name", "tls-disable-host-verification"} {
		given = given || f.set.Changed(name)
	}
	if !given {
		return nil
	}
	p.TLS = cmp.Or(p.TLS, new(envconfig.ClientConfigTLS))
	p.TLS.Disabled = f.set.Changed("tls") && !f.useTLS
	replace := func(path *string, data *[]byte, flag string) {
		if flag != "" {
			*path, *data = flag, nil
		}
	}
	replace(&p.TLS.ServerCACertPath, &p.TLS.ServerCACertData, f.tls.ServerCACertPath)
	replace(&p.TLS.ClientCertPath, &p.TLS.ClientCertData, f.tls.ClientCertPath)
	replace(&p.TLS.ClientKeyPath, &p.TLS.ClientKeyData, f.tls.ClientKeyPath)
	p.TLS.ServerName = cmp.Or(f.tls.ServerName, p.TLS.ServerName)
	if f.set.Changed("tls-disable-host-verification") {
		p.TLS.DisableHostVerification = f.tls.DisableHostVerification
	}
	return nil
}

func checkAddress(address string) error {
	if address == "" || strings.HasPrefix(address, "dns:///") || strings.HasPrefix(address, "unix:") {
		return nil
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("the Temporal address %q is not HOST:PORT, such as %s", address, defaultAddress)
	}
	return nil
}
