package worker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

const megabyte = 1e6

// BenchmarkReady starts a worker with its server and UI on an empty folder.
func BenchmarkReady(b *testing.B) {
	var ready time.Duration
	var usage testenv.Usage
	for b.Loop() {
		c := command(b, nil, port(b, "port"), port(b, "ui-port"), port(b, "http-port"))
		began := time.Now()
		w := start(b, c)
		ready += time.Since(began)
		usage = w.Usage()
		require.Zero(b, w.Stop(b))
	}
	b.ReportMetric(ready.Seconds()/float64(b.N), "s-to-ready")
	b.ReportMetric(usage.CPU.Seconds(), "s-CPU")
	b.ReportMetric(float64(usage.Resident)/megabyte, "MB")
}
