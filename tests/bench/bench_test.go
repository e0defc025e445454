package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// One turn of every shape, so that none rots between runs of the benchmark.
func TestEveryShapeMakesItsCalls(t *testing.T) {
	t.Parallel()
	p, err := parseFlags([]string{"-stores=sqlite", "-clients=1", "-duration=1ns", "-rounds=1"})
	require.NoError(t, err)
	cells, err := measure(t.Context(), t, p)
	require.NoError(t, err)
	var table strings.Builder
	report(&table, p, cells)
	for _, s := range shapes() {
		for e := range s.calls {
			require.Regexp(t, `\| sqlite \| `+string(e)+` \| 1 \| `+s.name+` \| 1 \|( [\d.+ ]+ \|){4}( [1-9]\d* \|){2}`, table.String())
		}
	}
}

func TestCheckFindsMissingAndStrayCalls(t *testing.T) {
	t.Parallel()
	p := startParticipants()
	defer p.server.Close()
	for _, url := range p.job("", commit).urls("do")[:2] {
		require.NoError(t, post(t.Context(), "short", url))
	}
	require.ErrorContains(t, p.check("short", sagaCalls[commit]), "2/do was not made")

	j := p.job("long", commit)
	require.NoError(t, postAll(t.Context(), j.ID, append(j.urls("do"), j.urls("undo")[0])))
	require.ErrorContains(t, p.check(j.ID, sagaCalls[commit]), "0/undo should not")
}

func TestTargetsAreJudgedWithinStoreAndClients(t *testing.T) {
	t.Parallel()
	base := shape{name: "base"}
	ours := shape{name: "ours", targets: []target{
		{versus: "base", rate: 2.5}, {versus: "base", rate: 3, aim: true}, {versus: "base", median: 0.5},
	}}
	row := func(s shape, clients int, took time.Duration) *cell {
		return &cell{shape: s, clients: clients, latencies: []time.Duration{took}, turns: []turn{{1, took}}}
	}
	var table strings.Builder
	require.Equal(t, 1, report(&table, plan{}, []*cell{
		row(base, 1, time.Second), row(ours, 1, time.Second/4), row(base, 16, time.Second), row(ours, 16, time.Second/2),
	}))
	require.Contains(t, table.String(), "| median 0.25× base (≤ 0.5) |")
	require.Contains(t, table.String(), "| rate 2.00× base (≥ 2.5, **missed**); rate 2.00× base (aim ≥ 3) |")
}

func TestARatioComesWithItsStandardError(t *testing.T) {
	t.Parallel()
	base := &cell{turns: []turn{{10, time.Second}, {20, time.Second}}}
	require.Equal(t, " ± 0.00", spread(&cell{turns: []turn{{20, time.Second}, {40, time.Second}}}, base), "drift that both share is no error")
	require.Equal(t, " ± 0.50", spread(&cell{turns: []turn{{10, time.Second}, {40, time.Second}}}, base))
}

func TestAStalledTransactionIsPointedOut(t *testing.T) {
	t.Parallel()
	row := func(name string, took time.Duration) *cell {
		return &cell{shape: shape{name: name}, clients: 16, latencies: []time.Duration{time.Second, took}, turns: []turn{{2, took}}}
	}
	var table strings.Builder
	report(&table, plan{}, []*cell{row("steady", stall), row("stalled", 2*stall)})
	require.Regexp(t, `One transaction took 20 s, .* 16 clients, stalled\.`, table.String())
	require.NotContains(t, table.String(), "clients, steady")
}
