package scenarios

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/serviceerror"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func TestMain(m *testing.M) { rig.Main(m, "16") }

var (
	temporal = testenv.SharedTemporal(testenv.TemporalOptions{Overrides: map[string]any{
		// Otherwise a deletion waits for all earlier tasks of the shard, with a back-off of minutes.
		"history.transferProcessorEnsureCloseBeforeDelete": false,
	}})
	// shared is the coordinator of the tests that leave their worker alone.
	shared = servedOn(temporal)
	// renewing is on a server that suggests continue-as-new every few events.
	renewing = servedOn(testenv.SharedTemporal(testenv.TemporalOptions{Overrides: map[string]any{
		"limit.historyCount.suggestContinueAsNew": 20,
		"limit.historySize.suggestContinueAsNew":  16 << 10,
	}}))
)

func servedOn(server func(testenv.TB) *testenv.Temporal) func(testenv.TB) *rig.Coordinator {
	return testenv.Shared(func(t testenv.TB) *rig.Coordinator {
		c := rig.NewCoordinator(t, server(t))
		c.Serve(t)
		return c
	})
}

const (
	pc = tx.ParticipantCompletion
	cc = tx.CoordinatorCompletion

	// brief is the time-out of a call that is held, and that the test must outwait.
	brief = 2 * time.Second
)

var (
	kinds    = []tx.Kind{tx.Saga, tx.BusinessActivity, tx.Atomic}
	operator = entente.RepairOptions{By: "on-call", Reason: "ticket 17"}
	// patient lets a first-phase call time out often on a starved machine, without aborting.
	patient = tx.Retry{Attempts: 1000, Interval: rig.Quick.Interval, MaxInterval: rig.Quick.MaxInterval}
)

// play is one test's transaction, and three parties that it may use.
type play struct {
	*testing.T
	*rig.Coordinator
	ctx     context.Context //nolint:containedctx // it is the test's
	id      tx.ID
	service *rig.Service
	a, b, c *rig.Party
	// fast declares plans as fast. bySignal sends messages as raw Temporal signals.
	fast, bySignal bool
	// timeout is the least that a call is given.
	timeout time.Duration
}

func newPlay(t *testing.T, c *rig.Coordinator) *play {
	s := rig.NewService(t)
	return &play{
		T: t, Coordinator: c, ctx: rig.Context(t), id: rig.ID(t), timeout: brief,
		service: s, a: s.Party("a"), b: s.Party("b"), c: s.Party("c"),
	}
}

// scene runs a parallel subtest.
func scene(t *testing.T, name string, c func(testenv.TB) *rig.Coordinator, run func(*play)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		run(newPlay(t, c(t)))
	})
}

// bothWays runs a scene with its messages as updates, and as signals.
func bothWays(t *testing.T, name string, run func(*play)) {
	scene(t, name+"/update", shared, run)
	scene(t, name+"/signal", shared, func(p *play) { p.bySignal = true; run(p) })
}

// bothSpeeds runs a scene without fast, and with it.
func bothSpeeds(t *testing.T, name string, c func(testenv.TB) *rig.Coordinator, run func(*play)) {
	scene(t, name+"/plain", c, run)
	scene(t, name+"/fast", c, func(p *play) { p.fast = true; run(p) })
}

// idle is a coordinator with no worker yet.
func idle(t testenv.TB) *rig.Coordinator { return rig.NewCoordinator(t, temporal(t)) }

// another is a second transaction in the same test.
func (p *play) another() *play {
	other := *p
	other.id = rig.ID(p)
	return &other
}

func (p *play) handle() *entente.Transaction { return p.Transaction(p.id) }

func (p *play) tryOpen(kind tx.Kind, opts entente.Options) error {
	if opts.ID, opts.Retry = p.id, patient; opts.Timeout == 0 {
		opts.Timeout = time.Hour
	}
	return rig.Patiently(func() (err error) {
		if kind == tx.Atomic {
			_, err = p.BeginAtomic(p.ctx, opts)
		} else {
			_, err = p.BeginActivity(p.ctx, opts)
		}
		return err
	})
}

// open begins a transaction that participants join.
func (p *play) open(kind tx.Kind, opts entente.Options) {
	p.Helper()
	require.NoError(p, p.tryOpen(kind, opts))
}

func (p *play) enlist(protocol tx.Protocol, parties ...*rig.Party) {
	p.Helper()
	for _, party := range parties {
		member := party.Participant(protocol)
		member.Timeout = p.timeout
		p.say(member.Enlistment())
	}
}

// plan declares the parties. A saga's steps are reservations, so that every kind has two phases.
func (p *play) plan(kind tx.Kind, parties ...*rig.Party) tx.Plan {
	plan := rig.Plan(kind, parties...)
	for i := range plan.Steps {
		plan.Steps[i] = parties[i].Reservation()
	}
	return plan
}

func (p *play) start(plan tx.Plan) { p.Helper(); p.startIn("", plan) }

func (p *play) startIn(parent tx.ID, plan tx.Plan) {
	p.Helper()
	plan.Fast, plan.Retry = p.fast, patient
	for i := range plan.Steps {
		plan.Steps[i].Timeout = max(plan.Steps[i].Timeout, p.timeout)
	}
	for i := range plan.Participants {
		plan.Participants[i].Timeout = max(plan.Participants[i].Timeout, p.timeout)
	}
	require.NoError(p, rig.Patiently(func() error {
		_, err := p.Start(p.ctx, plan, entente.RunOptions{ID: p.id, Parent: parent})
		return err
	}))
}

func (p *play) try(r tx.Request) error {
	if !p.bySignal {
		return rig.Patiently(func() error {
			_, err := p.Send(p.ctx, tx.Ref{ID: p.id}, r)
			return err
		})
	}
	// A signal may come from any language, so it is sent as plain JSON.
	err := p.Temporal.SignalWorkflow(p.ctx, string(p.id), "", tx.SignalName, tx.JSON(r))
	if _, closed := errors.AsType[*serviceerror.NotFound](err); closed && p.status().State == tx.Ended {
		return nil
	}
	return err
}

func (p *play) say(r tx.Request) { p.Helper(); require.NoError(p, p.try(r)) }

// order sends a message about the whole transaction.
func (p *play) order(message tx.Message) { p.Helper(); p.say(tx.Request{Message: message}) }

// stand asks an open transaction to keep its work.
func (p *play) stand(kind tx.Kind) {
	p.Helper()
	p.order(map[tx.Kind]tx.Message{tx.Atomic: tx.Commit, tx.BusinessActivity: tx.Close}[kind])
}

// report has parties do what the message says, and then send it.
func (p *play) report(message tx.Message, parties ...*rig.Party) {
	p.Helper()
	for _, party := range parties {
		if message == tx.Completed {
			party.Work(p.ref())
		} else {
			party.Leave(p.ref())
		}
		p.say(tx.Request{Message: message, Participant: party.Name})
	}
}

// refuses requires that a message is rejected as an update, or noted and dropped as a signal.
func (p *play) refuses(r tx.Request, want error) {
	p.Helper()
	if !p.bySignal {
		require.ErrorIs(p, p.try(r), want)
		return
	}
	p.say(r)
	p.await(func(s tx.Status) bool {
		return slices.ContainsFunc(s.Notes, func(note string) bool { return strings.Contains(note, string(r.Message)) })
	})
}

func (p *play) await(wanted func(tx.Status) bool) tx.Status {
	p.Helper()
	return p.Await(p, p.id, wanted)
}

func (p *play) status() tx.Status { p.Helper(); return p.await(func(tx.Status) bool { return true }) }

func (p *play) ref() tx.Ref { p.Helper(); return tx.Ref{ID: p.id, Incarnation: p.status().Incarnation} }

// awaitState waits until the parties are in the protocol's state of that name.
func (p *play) awaitState(state string, parties ...*rig.Party) {
	p.Helper()
	p.await(func(s tx.Status) bool {
		return !slices.ContainsFunc(parties, func(party *rig.Party) bool { return part(s, party).State != state })
	})
}

func (p *play) ends(want tx.Outcome, parties ...*rig.Party) tx.Status {
	p.Helper()
	return p.Ends(p, p.id, want, parties...)
}

// endsAs is ends for a record that the checker needs more of.
func (p *play) endsAs(want tx.Outcome, record checker.Record, parties ...*rig.Party) tx.Status {
	p.Helper()
	status := p.await(rig.In(tx.Ended))
	require.Equal(p, want, status.Outcome, "%+v", status)
	record.ID, record.Told = p.id, append(record.Told, status)
	rig.JudgeRecord(p, record, parties...)
	return status
}

// heard requires that these verbs, and no others, reached the party in this order.
func (p *play) heard(party *rig.Party, verbs ...tx.Verb) {
	p.Helper()
	require.Equal(p, verbs, party.Heard(), "what %s heard", party.Name)
}

func part(s tx.Status, party *rig.Party) tx.ParticipantStatus {
	status, _ := s.Participant(party.Name)
	return status
}
