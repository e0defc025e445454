package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.uber.org/zap"
	"go.yaml.in/yaml/v3"

	"github.com/entente-tx/entente/internal/embedded"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "temporald:", err)
		os.Exit(1)
	}
}

func run() error {
	cfg, control := parseFlags()
	logs := zap.NewDevelopmentConfig()
	logs.Development, logs.Level = false, zap.NewAtomicLevelAt(zap.WarnLevel)
	var err error
	if cfg.Logger, err = logs.Build(); err != nil {
		return err
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	server, err := embedded.Start(ctx, cfg)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", control)
	if err != nil {
		return errors.Join(err, server.Stop())
	}
	failed := make(chan error, 1)
	go func() {
		failed <- (&http.Server{Handler: controlRoutes(server), ReadHeaderTimeout: time.Minute}).Serve(listener)
	}()

	fmt.Println("ready", server.Address(), server.UIURL())
	select {
	case <-ctx.Done():
	case err = <-failed:
	}
	return errors.Join(err, server.Stop())
}

func parseFlags() (cfg embedded.Config, control string) {
	cfg.SearchAttributes = map[string]enumspb.IndexedValueType{}
	cfg.Overrides = map[string]any{}
	flag.StringVar(&cfg.DataDir, "data", "", "folder of the SQLite files")
	flag.StringVar(&cfg.PostgresURL, "postgres", "", "URL of a PostgreSQL database, in place of -data")
	flag.IntVar(&cfg.Port, "port", 0, "gRPC port; 0 picks one")
	flag.IntVar(&cfg.UIPort, "ui-port", 0, "web UI port; 0 turns it off")
	flag.BoolVar(&cfg.Stock, "stock", false, "use Temporal's default settings")
	flag.StringVar(&control, "control", "127.0.0.1:0", "`address` for PUT /namespaces/NAME and /debug/pprof")
	flag.Func("keyword", "register a keyword search attribute; repeatable", func(name string) error {
		cfg.SearchAttributes[name] = enumspb.INDEXED_VALUE_TYPE_KEYWORD
		return nil
	})
	flag.Func("set", "dynamic configuration as `key=YAML`; repeatable", func(setting string) error {
		key, text, _ := strings.Cut(setting, "=")
		var value any
		err := yaml.Unmarshal([]byte(text), &value)
		cfg.Overrides[key] = value
		return err
	})
	flag.Parse()
	return cfg, control
}

func controlRoutes(server *embedded.Server) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("PUT /namespaces/{name}", func(w http.ResponseWriter, r *http.Request) {
		if err := server.EnsureNamespace(r.Context(), r.PathValue("name")); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	return mux
}
