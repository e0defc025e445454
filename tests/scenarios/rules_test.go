package scenarios

import (
	"encoding/json"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func TestAnIDMeansOneTransaction(t *testing.T) {
	t.Parallel()
	for _, kind := range kinds {
		scene(t, string(kind), shared, func(p *play) {
			gate := p.b.Hold(rig.VerbsOf(kind).Keep)
			plan, opts := p.plan(kind, p.a, p.b), entente.RunOptions{ID: p.id, Input: json.RawMessage(`{"x": 1, "y": 2}`)}
			var fresh atomic.Int32
			var all sync.WaitGroup
			for range 5 {
				all.Go(func() {
					if started, err := p.Start(p.ctx, plan, opts); assert.NoError(p, err) && !started.Existed() {
						fresh.Add(1)
					}
				})
			}
			all.Wait()
			require.EqualValues(p, 1, fresh.Load())
			refusesOthers := func() {
				longer, shorter := plan, p.plan(kind, p.a)
				longer.Timeout *= 2
				for _, other := range []tx.Plan{longer, shorter, p.plan(map[bool]tx.Kind{true: tx.Saga, false: tx.Atomic}[kind == tx.Atomic], p.c)} {
					_, err := p.Start(p.ctx, other, opts)
					require.ErrorIs(p, err, tx.ErrConflict)
				}
				_, err := p.Start(p.ctx, plan, entente.RunOptions{ID: p.id, Input: json.RawMessage(`{"x":2}`)})
				require.ErrorIs(p, err, tx.ErrConflict)
				require.ErrorIs(p, p.tryOpen(tx.BusinessActivity, entente.Options{}), tx.ErrConflict)
			}
			refusesOthers()
			gate.Release()
			first := p.ends(tx.Committed, p.a, p.b)
			refusesOthers()
			opts.Input = json.RawMessage(`{"y":2,"x":1}`)
			again, err := p.Client.Run(p.ctx, plan, opts)
			require.NoError(p, err)
			require.Equal(p, first, again)
			p.heard(p.c)
		})
	}
	for kind := range nestable {
		bothWays(t, string(kind)+"/a name means one participant", func(p *play) {
			p.open(kind, entente.Options{})
			p.enlist("", p.a, p.a)
			impostor := p.b.Participant("")
			impostor.Name, impostor.Timeout = "a", brief
			p.refuses(impostor.Enlistment(), tx.ErrConflict)
			p.stand(kind)
			require.Len(p, p.ends(tx.Committed, p.a).Participants, 1)
			p.heard(p.b)
		})
	}
}

func TestNoInputWedgesAWorkflow(t *testing.T) {
	t.Parallel()
	bad := []any{
		nil, "close", 17, []byte{0xff, 0}, []int{1}, struct{}{},
		json.RawMessage(`{"message":"explode"}`),
		json.RawMessage(`{"message":"close","partcipant":"a"}`),
		json.RawMessage(`{"message":"completed","participant":"nobody"}`),
		json.RawMessage(`{"message":"enlist","participant":"x","url":"ftp://nowhere"}`),
		json.RawMessage(`{"message":"enlist","participant":"x","go":"x","timeout":5}`),
		json.RawMessage(`{"message":"cancel","incarnation":"another"}`),
		tx.Request{Message: tx.Enlist, Participant: "x", Go: "x", Data: tx.JSON(strings.Repeat("x", tx.MaxData))},
	}
	for _, kind := range kinds {
		scene(t, string(kind), shared, func(p *play) {
			gate := p.a.Hold(rig.VerbsOf(kind).Work)
			p.start(p.plan(kind, p.a))
			gate.Reached(p)
			update := func(name string, args ...any) error {
				handle, err := p.Temporal.UpdateWorkflow(p.ctx, client.UpdateWorkflowOptions{
					WorkflowID: string(p.id), UpdateName: name, Args: args, WaitForStage: client.WorkflowUpdateStageCompleted,
				})
				require.NoError(p, err)
				return handle.Get(p.ctx, nil)
			}
			for _, input := range bad {
				require.Error(p, update(tx.SignalName, input), "%.80v", input)
			}
			require.Error(p, update(tx.SignalName))
			require.Error(p, update("another name", tx.Request{Message: tx.Cancel}))
			require.Empty(p, p.RunHistory(p, p.id, "").Of(enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_UPDATE_ACCEPTED))
			for _, name := range []string{tx.SignalName, wire.ParentMessage, "another name"} {
				for _, input := range bad {
					require.NoError(p, p.Temporal.SignalWorkflow(p.ctx, string(p.id), "", name, input))
				}
			}
			require.Len(p, p.status().Notes, len(bad))
			gate.Release()
			p.ends(tx.Committed, p.a)
			p.NoTaskFailed(p, p.id)
		})
	}
	scene(t, "a parent's call to one that has no parent", shared, func(p *play) {
		p.open(tx.Atomic, entente.Options{})
		require.NoError(p, p.Temporal.SignalWorkflow(p.ctx, string(p.id), "", wire.ParentMessage, wire.ParentCall{Verb: tx.VerbRollback}))
		require.Equal(p, tx.Active, p.status().State)
	})
	scene(t, "a start that is no transaction", shared, func(p *play) {
		for _, input := range []any{"text", json.RawMessage(`{"plan":{"steps":[{"name":"a"}]}}`), json.RawMessage(`{"resume":[null]}`)} {
			run, err := p.Temporal.ExecuteWorkflow(p.ctx, client.StartWorkflowOptions{
				ID: string(rig.ID(p)), TaskQueue: p.Queue, WorkflowExecutionTimeout: rig.Patience + time.Minute,
			}, wire.Workflow(tx.Saga), input)
			require.NoError(p, err)
			rig.Until(p, "it fails, or its task does", func() bool {
				events := p.RunHistory(p, tx.ID(run.GetID()), "")
				return len(events.Of(enumspb.EVENT_TYPE_WORKFLOW_EXECUTION_FAILED))+len(events.Of(enumspb.EVENT_TYPE_WORKFLOW_TASK_FAILED)) > 0
			})
			p.NoTaskFailed(p, tx.ID(run.GetID()))
		}
	})
}

func TestRepeatsAfterTheEnd(t *testing.T) {
	t.Parallel()
	scene(t, "ba", shared, func(p *play) {
		p.open(tx.BusinessActivity, entente.Options{})
		conversation := func() {
			p.enlist(pc, p.a, p.b)
			p.report(tx.Completed, p.a)
			p.report(tx.Exit, p.b)
			status, err := p.Activity(p.id).Close(p.ctx)
			require.NoError(p, err)
			rig.Judge(p, status, p.a, p.b)
		}
		conversation()
		calls := len(p.a.Calls())
		conversation()
		require.Len(p, p.a.Calls(), calls)
		for _, late := range []tx.Request{{Message: tx.Cancel}, {Message: tx.Fail, Participant: "a"}, p.c.Participant(pc).Enlistment(), {Message: tx.RetryNow}} {
			p.refuses(late, tx.ErrWrongState)
		}
		for name, want := range map[string]tx.Verdict{"a": tx.VerdictCommit, "b": tx.VerdictAbort, "c": tx.VerdictAbort} {
			verdict, err := p.Ask(p.ctx, p.ref(), name)
			require.NoError(p, err)
			require.Equal(p, want, verdict, name)
		}
	})
	scene(t, "at", shared, func(p *play) {
		p.open(tx.Atomic, entente.Options{})
		for range 2 {
			p.enlist(tx.Durable, p.a)
			status, err := p.Atomic(p.id).Rollback(p.ctx)
			require.NoError(p, err)
			rig.Judge(p, status, p.a)
		}
		_, err := p.Atomic(p.id).Commit(p.ctx)
		require.ErrorIs(p, err, tx.ErrAborted)
		p.heard(p.a, tx.VerbRollback)
	})
	bothSpeeds(t, "saga", shared, func(p *play) {
		p.start(rig.Plan(tx.Saga, p.a, p.b))
		first := p.ends(tx.Committed, p.a, p.b)
		calls := len(p.a.Calls())
		_, err := p.handle().Cancel(p.ctx)
		require.ErrorIs(p, err, tx.ErrWrongState)
		again, err := p.handle().Recover(p.ctx, operator)
		require.NoError(p, err)
		require.Equal(p, first, again)
		require.Len(p, p.a.Calls(), calls)
	})
}
