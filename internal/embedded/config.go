package embedded

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.uber.org/zap"
)

const (
	// DefaultNamespace is created when Config.Namespaces is empty.
	DefaultNamespace = "default"
	// DefaultRetention is how long an ended workflow, and so its ID, is kept.
	DefaultRetention = 30 * 24 * time.Hour

	minRetention = time.Hour // Temporal's own minimum
)

// Config describes a server. Exactly one of DataDir and PostgresURL is needed.
type Config struct {
	// DataDir is the folder of the SQLite files. It is created if missing.
	DataDir string
	// PostgresURL names an existing database, as postgres://user@host:port/name.
	// The schema is created if missing.
	PostgresURL string

	// IP is where the server and the UI listen. Zero means 127.0.0.1. The
	// server's inner ports are always on loopback.
	IP netip.Addr
	// Port is the gRPC port. Zero picks a free one.
	Port int
	// UIPort is the web UI's port. Zero turns the UI off.
	UIPort int

	// Namespaces are created if missing. Empty means DefaultNamespace. The UI
	// opens on the first.
	Namespaces []string
	// Retention is given to the namespaces that are created; existing ones keep
	// theirs. Zero means DefaultRetention.
	Retention time.Duration
	// SearchAttributes are added to each of Namespaces, and can be used as soon
	// as Start returns.
	SearchAttributes map[string]enumspb.IndexedValueType

	// Logger gets Temporal's warnings and errors while it serves. Its other
	// messages, and the noise of starting and stopping, are at debug level.
	// Nil means no logs.
	Logger *zap.Logger
	// Overrides are Temporal dynamic configuration by key, such as
	// "limit.historyCount.error". They win over this package's own settings.
	Overrides map[string]any
	// Stock leaves out this package's tuning, for comparison with Temporal's
	// defaults. A store keeps the layout that it was created with.
	Stock bool
}

// prepared returns c with its defaults filled in, or what is wrong with it.
func (c Config) prepared() (Config, error) {
	if !c.IP.IsValid() {
		c.IP = loopback
	}
	if len(c.Namespaces) == 0 {
		c.Namespaces = []string{DefaultNamespace}
	}
	if c.Retention == 0 {
		c.Retention = DefaultRetention
	}
	if c.Logger == nil {
		c.Logger = zap.NewNop()
	}
	switch {
	case (c.DataDir == "") == (c.PostgresURL == ""):
		return c, errors.New("the embedded server needs either a data folder or a PostgreSQL URL")
	case c.Port < 0 || c.Port > math.MaxUint16:
		return c, fmt.Errorf("port %d is not between 0 and %d", c.Port, math.MaxUint16)
	case c.UIPort < 0 || c.UIPort > math.MaxUint16:
		return c, fmt.Errorf("UI port %d is not between 0 and %d", c.UIPort, math.MaxUint16)
	case c.Port != 0 && c.Port == c.UIPort:
		return c, fmt.Errorf("the server and its UI can't share port %d", c.Port)
	case c.Retention < minRetention:
		return c, fmt.Errorf("retention %s is below Temporal's minimum of %s", c.Retention, minRetention)
	case slices.Contains(c.Namespaces, ""):
		return c, errors.New("a namespace needs a name")
	}
	return c, nil
}
