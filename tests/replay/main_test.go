package replay

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

// renewAt is the number of events at which the server suggests continue-as-new.
const renewAt = 100

var temporal = testenv.SharedTemporal(testenv.TemporalOptions{Overrides: map[string]any{"limit.historyCount.suggestContinueAsNew": renewAt}})

func TestMain(m *testing.M) {
	if settings := os.Getenv(oldBuildVariable); settings != "" {
		serveAsOldBuild(settings)
	}
	rig.Main(m, "12")
}

// callTimeout is short, because a call that was with a killed worker is repeated only after it.
const callTimeout = 3 * time.Second

var (
	operator = entente.RepairOptions{By: "on-call", Reason: "ticket 17"}
	patient  = tx.Retry{Attempts: 1000, Interval: 50 * time.Millisecond, MaxInterval: time.Second}
)

// play is one scene's transaction, and three parties that it may use.
type play struct {
	*testing.T
	*rig.Coordinator
	ctx     context.Context //nolint:containedctx // it is the test's
	id      tx.ID
	service *rig.Service
	a, b, c *rig.Party
	fast    bool
	// park is called once, when the transaction is in the scene's waiting state.
	park func()

	// planFile holds the plan that it began with, if it was declared.
	planFile string
	// kin are the IDs of its children.
	kin []tx.ID
	// stopped are the runs that were terminated or reset.
	stopped []run
}

func newPlay(t *testing.T, name string, c *rig.Coordinator) *play {
	s := rig.NewService(t)
	return &play{T: t, Coordinator: c, ctx: rig.Context(t), id: tx.ID(name), service: s, a: s.Party("a"), b: s.Party("b"), c: s.Party("c")}
}

// plan declares the parties. A saga's steps are reservations, so that every kind has two phases.
func (p *play) plan(kind tx.Kind, parties ...*rig.Party) tx.Plan {
	plan := rig.Plan(kind, parties...)
	for i := range plan.Steps {
		plan.Steps[i] = parties[i].Reservation()
	}
	return p.tuned(plan)
}

func (p *play) tuned(plan tx.Plan) tx.Plan {
	plan.Fast, plan.Retry = p.fast, patient
	for i := range plan.Steps {
		plan.Steps[i].Timeout = callTimeout
	}
	for i := range plan.Participants {
		plan.Participants[i].Timeout = callTimeout
	}
	return plan
}

// start writes the plan to a file, and starts that.
func (p *play) start(plan tx.Plan) {
	p.Helper()
	p.planFile = filepath.Join(p.TempDir(), "plan.json")
	require.NoError(p, p.startFile(plan))
}

func (p *play) startFile(plan tx.Plan) error {
	require.NoError(p, os.WriteFile(p.planFile, tx.JSON(plan), 0o600))
	plan, input, err := planfile.Load(p.planFile, "", nil)
	require.NoError(p, err)
	_, err = p.Start(p.ctx, plan, entente.RunOptions{ID: p.id, Input: input})
	return err
}

func (p *play) open(kind tx.Kind, opts entente.Options) {
	p.Helper()
	opts.ID, opts.Retry, opts.Timeout = p.id, patient, time.Hour
	var err error
	if kind == tx.Atomic {
		_, err = p.BeginAtomic(p.ctx, opts)
	} else {
		_, err = p.BeginActivity(p.ctx, opts)
	}
	require.NoError(p, err)
}

func (p *play) say(r tx.Request) {
	p.Helper()
	r.By, r.Reason = operator.By, operator.Reason
	require.NoError(p, rig.Patiently(func() error {
		_, err := p.Send(p.ctx, tx.Ref{ID: p.id}, r)
		return err
	}))
}

func (p *play) signal(r tx.Request) {
	p.Helper()
	require.NoError(p, p.Temporal.SignalWorkflow(p.ctx, string(p.id), "", tx.SignalName, r))
}

func (p *play) await(wanted func(tx.Status) bool) tx.Status {
	p.Helper()
	return p.Await(p, p.id, wanted)
}

func (p *play) ref() tx.Ref {
	p.Helper()
	return tx.Ref{ID: p.id, Incarnation: p.await(func(tx.Status) bool { return true }).Incarnation}
}

func (p *play) ends(want tx.Outcome, parties ...*rig.Party) {
	p.Helper()
	p.Ends(p, p.id, want, parties...)
}

// parkAt parks with a call held at the gate.
func (p *play) parkAt(gate *rig.Gate) {
	p.Helper()
	gate.Reached(p)
	p.park()
	gate.Release()
}

// stop does something that closes the present run, and keeps that run for the corpus.
func (p *play) stop(how func(latest rig.History)) {
	runs := p.Runs(p, p.id)
	how(runs[len(runs)-1])
	for _, r := range runs {
		p.stopped = append(p.stopped, runOf(p.id, p.RunHistory(p, p.id, r.RunID)))
	}
}

func (p *play) terminate() { p.stop(func(rig.History) { p.Terminate(p, p.id) }) }

func (p *play) recover() {
	p.Helper()
	require.NoError(p, p.Transaction(p.id).StartRecovery(p.ctx, operator))
}

func runOf(id tx.ID, h rig.History) run {
	return run{WorkflowID: string(id), RunID: h.RunID, History: history{&historypb.History{Events: h.Events}}}
}

// histories returns every run of the transaction and of its children that there is something to replay in.
func (p *play) histories() []run {
	runs := slices.Clone(p.stopped)
	for ids := append([]tx.ID{p.id}, p.kin...); len(ids) > 0; ids = ids[1:] {
		for _, h := range p.Runs(p, ids[0]) {
			runs = append(runs, runOf(ids[0], h))
			for _, child := range h.Of(enumspb.EVENT_TYPE_CHILD_WORKFLOW_EXECUTION_STARTED) {
				ids = append(ids, tx.ID(child.GetChildWorkflowExecutionStartedEventAttributes().GetWorkflowExecution().GetWorkflowId()))
			}
		}
	}
	return slices.DeleteFunc(runs, func(r run) bool {
		return len(rig.History{Events: r.History.GetEvents()}.Of(enumspb.EVENT_TYPE_WORKFLOW_TASK_COMPLETED)) == 0
	})
}
