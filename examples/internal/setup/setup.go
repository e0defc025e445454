package setup

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/envconfig"
)

// Dial connects to the Temporal of "go run ./worker", or to the one that TEMPORAL_ADDRESS
// names. The task queue is new each time, because an example's data ends with its process.
func Dial(ctx context.Context, example string) (c client.Client, taskQueue string, err error) {
	options, err := envconfig.LoadDefaultClientOptions()
	if err != nil {
		return nil, "", err
	}
	options.Logger = slog.New(slog.DiscardHandler)
	if c, err = client.DialContext(ctx, options); err != nil {
		return nil, "", fmt.Errorf(`start Temporal with "go run ./worker": %w`, err)
	}
	return c, example + "-" + rand.Text(), nil
}
