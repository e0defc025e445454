package sim_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/sim"
	"github.com/entente-tx/entente/tx"
)

func TestExplore(t *testing.T) {
	for _, study := range sim.Studies() {
		t.Run(study.Case, func(t *testing.T) {
			t.Parallel()
			c, err := sim.Parse(study.Case)
			require.NoError(t, err)
			seen, err := sim.Explore(c, study.Quick)
			require.NoError(t, err)
			assert.Greater(t, seen.Ends, 1)
			t.Logf("%d states with up to %d faults", seen.States, study.Quick)
		})
	}
}

// With no fault, each of two participants is sent, answered or heard in each of two
// phases. That makes 3x3 - 1 worlds before the decision and 3x3 after it.
func TestExploreCountsEveryOrderOnce(t *testing.T) {
	c, err := sim.Parse("at; a; b")
	require.NoError(t, err)
	seen, err := sim.Explore(c, 0)
	require.NoError(t, err)
	assert.Equal(t, 17, seen.States)
	assert.Equal(t, 1, seen.Ends)
}

// A plan with two pivots in its code can't commit, which the calm check calls a failure.
func TestAFailureComesWithItsShortestScript(t *testing.T) {
	c, err := sim.Parse("saga open; a undo; b pivot; c pivot; client go a, go b, go c, finish")
	require.NoError(t, err)
	_, err = sim.Explore(c, 1)
	var failure *sim.Failure
	require.ErrorAs(t, err, &failure)
	assert.ErrorContains(t, failure.Cause, "nothing went wrong, but it ended")
	assert.Len(t, failure.Script, 7)
	_, err = sim.Play(c.String() + "\n" + strings.Join(failure.Script, "\n"))
	assert.ErrorContains(t, err, failure.Cause.Error())
}

func TestSimulate(t *testing.T) {
	t.Parallel()
	type ending struct {
		kind    tx.Kind
		outcome tx.Outcome
	}
	seen := map[ending]int{}
	for seed := range uint64(40_000) {
		run, err := sim.Simulate(seed)
		require.NoError(t, err)
		seen[ending{run.Kind, run.Outcome}]++
	}
	// Three outcomes in each protocol, and mixed in one.
	assert.Len(t, seen, 10, seen)
}

func TestASeedRepeatsExactly(t *testing.T) {
	t.Parallel()
	for seed := range uint64(300) {
		script := sim.Script(seed)
		require.Equal(t, script, sim.Script(seed))
		trace, err := sim.Play(strings.Join(script, "\n") + "\nstatus")
		require.NoError(t, err, trace)
		run, err := sim.Simulate(seed)
		require.NoError(t, err)
		require.Len(t, script, 1+run.Steps)
		require.Contains(t, trace, "= t is ended "+string(run.Outcome))
	}
}

func TestPlayNamesWhatIsWrong(t *testing.T) {
	for script, want := range map[string]string{
		"saga slow":                    `"slow" is not known`,
		"saga; a undone":               `"undone" is not known`,
		"ba open; a; client leave":     "the client can't",
		"ba open; a; client enlist b":  `the client names "b"`,
		"xa; a":                        "kind",
		"at; a\ndeliver a commit":      "these can: deliver a prepare",
		"saga; a after=b; b after=a\n": "cycle",
	} {
		_, err := sim.Play(script)
		assert.ErrorContains(t, err, want, script)
	}
}

func BenchmarkSimulate(b *testing.B) {
	var seed uint64
	for ; b.Loop(); seed++ {
		if _, err := sim.Simulate(seed); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(seed)/b.Elapsed().Seconds(), "transactions/s")
}
