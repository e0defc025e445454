package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

func TestTransfers(t *testing.T) {
	common := []string{
		"-postgres", testenv.StartPostgres(t, testenv.PostgresOptions{}).NewDatabase(t).DSN,
		"-mysql", testenv.StartMariaDB(t, testenv.MariaDBOptions{}).NewDatabase(t).DSN,
		"-address", testenv.StartTemporal(t, testenv.TemporalOptions{}).Address,
	}
	bank := testenv.Build(t, "./examples/bank")
	for _, run := range []struct {
		args []string
		want string
	}{
		{[]string{"-id", "rent"}, "^committed\n"},
		{[]string{"-id", "rent"}, "^committed\n"},
		{[]string{"-amount", "500"}, "^aborted: .*alice is 430 short"},
		{[]string{"-to", "o'neil"}, "^aborted: .*o'neil has no account"},
	} {
		result := testenv.Run(t, testenv.Command{Path: bank, Args: append(run.args, common...)})
		require.Zero(t, result.ExitCode, result.Stderr)
		assert.Regexp(t, run.want, result.Stdout)
		assert.Contains(t, result.Stdout, "alice has 70 in PostgreSQL, and bob has 130 in MySQL", run.args)
	}
}
