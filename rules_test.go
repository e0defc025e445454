package entente_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

func TestAnIDMeansOneTransaction(t *testing.T) {
	t.Parallel()
	e, options := newEnv(t, server(t)), entente.RunOptions{ID: "order-7"}
	first, err := e.Run(t.Context(), plan(tx.Saga, "a"), options)
	require.NoError(t, err)
	again, err := e.Run(t.Context(), plan(tx.Saga, "a"), options)
	require.NoError(t, err)
	assert.Equal(t, first.Incarnation, again.Incarnation, "it ran twice")

	_, err = e.Run(t.Context(), plan(tx.Saga, "a", "b"), options)
	assert.ErrorIs(t, err, tx.ErrConflict)
}
