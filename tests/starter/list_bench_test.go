package starter_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

// BenchmarkList times `starter list --json` over 10,000 open transactions. Most of its time goes into beginning them.
func BenchmarkList(b *testing.B) {
	const total = 10_000
	sh := newShell(b)
	c := entente.NewClient(sh.temporal, entente.ClientOptions{})
	var group errgroup.Group
	group.SetLimit(16)
	for i := range total {
		group.Go(func() error {
			_, err := c.BeginActivity(b.Context(), entente.Options{ID: tx.ID(fmt.Sprint("night-", i))})
			return err
		})
	}
	require.NoError(b, group.Wait())
	for deadline := time.Now().Add(5 * time.Minute); len(decoded[[]tx.Status](sh, 0, "list")) < total; {
		require.True(b, time.Now().Before(deadline), "the list never caught up")
	}
	for b.Loop() {
		require.Len(b, decoded[[]tx.Status](sh, 0, "list"), total)
	}
}
