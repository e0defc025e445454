package worker_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tx"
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

// BenchmarkOpenTransactions reports the most memory that a worker with its server
// takes while business activities with a participant each are begun and left open.
func BenchmarkOpenTransactions(b *testing.B) {
	for _, open := range []int{2000, 10000} {
		b.Run(fmt.Sprint(open), func(b *testing.B) {
			var peak int64
			for b.Loop() {
				w := embedding(b, nil, port(b, "ui-port"))
				c := w.client(b)
				group, ctx := errgroup.WithContext(b.Context())
				group.SetLimit(16)
				for i := range open {
					group.Go(func() error {
						night, err := c.BeginActivity(ctx, entente.Options{Timeout: 24 * time.Hour})
						if err == nil {
							_, err = night.Enlist(ctx, tx.Participant{Name: "theatre", Go: "theatre", Protocol: tx.ParticipantCompletion, Data: tx.JSON(i)})
						}
						return err
					})
					if i%50 == 49 {
						peak = max(peak, w.Usage().Resident)
					}
				}
				require.NoError(b, group.Wait())
				w.Kill()
			}
			b.ReportMetric(float64(peak)/megabyte, "peak-MB")
		})
	}
}
