package scenarios

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

var nestable = map[tx.Kind]tx.Protocol{tx.Atomic: tx.Durable, tx.BusinessActivity: cc}

func TestWhatMayNest(t *testing.T) {
	t.Parallel()
	for _, outer := range kinds {
		for _, inner := range kinds {
			scene(t, string(inner)+" in "+string(outer), shared, func(p *play) {
				if outer == tx.Saga {
					p.a.Hold(tx.VerbDo)
					p.start(p.plan(outer, p.a))
					defer p.order(tx.Cancel)
				} else {
					p.open(outer, entente.Options{})
				}
				child := p.another()
				status, err := p.Client.Run(p.ctx, p.plan(inner, p.b), entente.RunOptions{ID: child.id, Parent: p.id})
				if inner != outer || inner == tx.Saga {
					require.ErrorIs(p, err, tx.ErrInvalid)
					_, err = child.handle().Status(p.ctx)
					require.ErrorIs(p, err, tx.ErrNotFound, "nothing was started")
					return
				}
				require.NoError(p, err)
				require.True(p, status.Provisional)
				p.stand(outer)
				p.ends(tx.Committed)
				child.ends(tx.Committed, p.b)
			})
		}
	}
	for kind := range nestable {
		scene(t, string(kind)+"/bad parents", shared, func(p *play) {
			require.ErrorIs(p, p.tryOpen(kind, entente.Options{Parent: p.id}), tx.ErrInvalid, "itself")
			require.ErrorIs(p, p.tryOpen(kind, entente.Options{Parent: "missing"}), tx.ErrNotFound)
			p.open(kind, entente.Options{})
			child := p.another()
			child.open(kind, entente.Options{Parent: p.id})
			child.open(kind, entente.Options{Parent: p.id})
			require.ErrorIs(p, p.tryOpen(kind, entente.Options{Parent: child.id}), tx.ErrConflict, "a cycle")
			require.Empty(p, child.status().Participants)
			p.order(tx.Cancel)
			require.Len(p, p.ends(tx.Aborted).Participants, 1)
			require.ErrorIs(p, p.another().tryOpen(kind, entente.Options{Parent: p.id}), tx.ErrWrongState, "one that has ended")
		})
		scene(t, string(kind)+"/depth", shared, func(p *play) {
			p.open(kind, entente.Options{})
			leaf := p
			for range tx.MaxDepth {
				parent := leaf.id
				leaf = p.another()
				leaf.open(kind, entente.Options{Parent: parent})
			}
			require.ErrorIs(p, p.another().tryOpen(kind, entente.Options{Parent: leaf.id}), tx.ErrLimit)
			leaf.enlist("", p.a)
			p.stand(kind)
			p.ends(tx.Committed)
			require.Equal(p, tx.MaxDepth, leaf.ends(tx.Committed, p.a).Depth)
		})
	}
}

func TestAChildsCloseIsProvisional(t *testing.T) {
	t.Parallel()
	for message, want := range map[tx.Message]tx.Outcome{tx.Close: tx.Committed, tx.Cancel: tx.Aborted} {
		scene(t, string(message), shared, func(p *play) {
			child := p.nest(cc, []*rig.Party{p.b})
			status, err := p.Activity(child.id).Close(p.ctx)
			require.NoError(p, err)
			require.True(p, status.Provisional)
			require.Equal(p, checker.Pending, p.b.Holds())
			child.refuses(tx.Request{Message: tx.Cancel}, tx.ErrWrongState)
			cancels["by Temporal"](child)
			p.order(message)
			p.ends(want, p.a)
			child.ends(want, p.b)
		})
	}
}

// voted stages a parent that is undecided, and a child that only the parent can now decide.
func (p *play) voted(kind tx.Kind, timeout time.Duration) (child *play) {
	p.a.On(rig.VerbsOf(kind).Work, rig.Working.Times(2), rig.Hang.Always())
	p.open(kind, entente.Options{Timeout: timeout})
	child = p.another()
	// Each may come too late, if the deadline is short.
	_, _ = p.Start(p.ctx, p.plan(kind, p.b), entente.RunOptions{ID: child.id, Parent: p.id})
	member := p.a.Participant("")
	member.Timeout = brief
	_ = p.try(member.Enlistment())
	p.stand(kind)
	p.await(func(s tx.Status) bool {
		vote, _ := s.Participant(string(child.id))
		return vote.State == "Prepared" || vote.State == "Completed" || s.TimedOut
	})
	return child
}

func (p *play) delete() {
	p.Helper()
	p.Terminate(p, p.id)
	_, err := p.Temporal.WorkflowService().DeleteWorkflowExecution(p.ctx, &workflowservice.DeleteWorkflowExecutionRequest{
		Namespace: testenv.Namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: string(p.id)},
	})
	require.NoError(p, err)
}

func TestNoEndOfAParentStrandsItsChild(t *testing.T) {
	t.Parallel()
	for kind, protocol := range nestable {
		row := func(name string, run func(*play)) { scene(t, string(kind)+"/"+name, shared, run) }
		orphaned := func(child *play, advice string) {
			child.await(func(s tx.Status) bool { return strings.Contains(s.Attention, advice) })
			require.Equal(child, checker.Pending, child.b.Holds(), "it does not guess")
		}
		row("abort before the vote", func(p *play) {
			child := p.nest(protocol, []*rig.Party{p.b})
			p.order(tx.Cancel)
			p.ends(tx.Aborted, p.a)
			child.ends(tx.Aborted, p.b)
		})
		row("abort after the vote", func(p *play) {
			child := p.voted(kind, 0)
			cancels["by Temporal"](p)
			p.ends(tx.Aborted, p.a)
			child.ends(tx.Aborted, p.b)
		})
		row("deadline", func(p *play) {
			var child *play
			p.beforeDeadline(func(timeout time.Duration) bool {
				p.b = p.service.Party(timeout.String())
				child = p.voted(kind, timeout)
				return p.b.Holds() == checker.Pending
			})
			require.True(p, p.ends(tx.Aborted, p.a).TimedOut)
			child.ends(tx.Aborted, p.b)
		})
		row("ended without the child", func(p *play) {
			p.open(kind, entente.Options{})
			// This is a client that dies between starting the child and enlisting it.
			child := p.another()
			_, _, err := remote.New(p.Temporal, nil).Begin(p.ctx, child.id, p.Queue, machine.Definition{Plan: p.plan(kind, p.b), Parent: p.ref(), Depth: 1})
			require.NoError(p, err)
			child.await(func(s tx.Status) bool { return s.Provisional })
			p.stand(kind)
			p.ends(tx.Committed)
			child.ends(tx.Aborted, p.b)
		})
		row("terminated before the vote", func(p *play) {
			child := p.nest(protocol, []*rig.Party{p.b})
			p.Terminate(p, p.id)
			child.ends(tx.Aborted, p.b)
			p.recover(tx.Aborted)
			p.ends(tx.Aborted, p.a)
		})
		row("terminated after the vote", func(p *play) {
			child := p.voted(kind, 0)
			p.Terminate(p, p.id)
			orphaned(child, "recover that transaction")
			p.recover(tx.Aborted)
			p.ends(tx.Aborted, p.a)
			child.ends(tx.Aborted, p.b)
		})
		row("both terminated after the decision", func(p *play) {
			gate := p.b.Hold(rig.VerbsOf(kind).Keep)
			child := p.nest(protocol, []*rig.Party{p.b})
			p.stand(kind)
			gate.Reached(p)
			child.Terminate(p, child.id)
			p.await(func(s tx.Status) bool { return strings.Contains(s.Attention, "recover it") })
			p.Terminate(p, p.id)
			gate.Drop()
			child.recover(tx.Committed)
			require.NoError(p, p.handle().StartRecovery(p.ctx, operator))
			p.ends(tx.Committed, p.a)
			child.ends(tx.Committed, p.b)
		})
		row("the child terminated after its vote", func(p *play) {
			child := p.voted(kind, 0)
			child.Terminate(p, child.id)
			status, err := child.handle().Recover(p.ctx, operator)
			require.NoError(p, err)
			require.True(p, status.Provisional, "only its parent decides, in a recovery too")
			p.a.On(rig.VerbsOf(kind).Work)
			p.ends(tx.Committed, p.a)
			child.ends(tx.Committed, p.b)
		})
		row("deleted before the vote", func(p *play) {
			child := p.nest(protocol, []*rig.Party{p.b})
			p.delete()
			child.ends(tx.Aborted, p.b)
		})
		for as, want := range map[tx.Resolution]tx.Outcome{tx.AsDone: tx.Committed, tx.AsFailed: tx.Aborted} {
			row("deleted after the vote/resolved as "+string(as), func(p *play) {
				child := p.voted(kind, 0)
				require.ErrorIs(p, child.handle().Resolve(p.ctx, string(p.id), as, operator), tx.ErrWrongState, "the parent can still decide")
				p.delete()
				orphaned(child, "can't say what it decided")
				require.NoError(p, child.handle().Resolve(p.ctx, string(p.id), as, operator))
				p.repaired(child.ends(want, p.b), tx.Resolve)
			})
		}
		row("deleted, and its ID used again", func(p *play) {
			child := p.voted(kind, 0)
			p.delete()
			rig.Until(p, "the ID is free", func() bool { return p.tryOpen(kind, entente.Options{Timeout: 2 * time.Hour}) == nil })
			orphaned(child, "can't say what it decided")
			require.NoError(p, child.handle().Resolve(p.ctx, string(p.id), tx.AsFailed, operator))
			child.ends(tx.Aborted, p.b)
		})
		row("the child's failure aborts the parent", func(p *play) {
			p.b.On(rig.VerbsOf(kind).Work, rig.Refuse.Always())
			child := p.nest(protocol, []*rig.Party{p.b, p.c})
			p.stand(kind)
			require.Contains(p, p.ends(tx.Aborted, p.a).Reason, "scripted refusal")
			child.ends(tx.Aborted, p.b, p.c)
		})
		row("the child's trouble shows in the parent", func(p *play) {
			p.b.On(rig.VerbsOf(kind).Keep, rig.Refuse.Always())
			child := p.nest(protocol, []*rig.Party{p.b})
			p.stand(kind)
			require.Contains(p, p.await(rig.In(tx.Attention)).Attention, "scripted refusal")
			p.b.On(rig.VerbsOf(kind).Keep)
			require.NoError(p, child.handle().Retry(p.ctx, "", operator))
			p.ends(tx.Committed, p.a)
			child.ends(tx.Committed, p.b)
		})
	}
}
