package scenarios

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

func TestContinueAsNew(t *testing.T) {
	t.Parallel()
	scene(t, "loses nothing of 20 clients", renewing, func(p *play) {
		const clients, each = 20, 4
		p.open(tx.BusinessActivity, entente.Options{})
		ref := p.ref()
		parties := make([]*rig.Party, clients*each)
		var all sync.WaitGroup
		for client := range clients {
			all.Go(func() {
				me := *p
				me.bySignal = client%2 == 0
				for i := range each {
					party := p.service.Party(fmt.Sprint("p", client, "-", i))
					parties[client*each+i] = party
					// Half complete on their own. The others are asked to, so calls are in flight throughout.
					protocol, next := cc, tx.Request{Message: tx.Complete}
					if i%2 == 0 {
						protocol, next = pc, tx.Request{Message: tx.Completed, Participant: party.Name}
						party.Work(ref)
					}
					member := party.On(tx.VerbComplete, rig.Delay(50*time.Millisecond)).Participant(protocol)
					member.Timeout = 15 * time.Second
					assert.NoError(p, me.try(member.Enlistment()))
					assert.NoError(p, me.try(next))
				}
			})
		}
		all.Wait()
		p.awaitState("Completed", parties...)
		p.order(tx.Close)
		status := p.ends(tx.Committed, parties...)
		require.Len(p, status.Participants, len(parties))
		require.Empty(p, status.Notes)
		require.Equal(p, ref.Incarnation, status.Incarnation)
		// A starved machine may let a call time out, and be made again. What must not
		// happen is that a run ends with one in flight, or that the next repeats one.
		runs, answered := p.Runs(p, p.id), 0
		for _, run := range runs {
			completed := len(run.Of(enumspb.EVENT_TYPE_ACTIVITY_TASK_COMPLETED))
			require.Len(p, run.Of(enumspb.EVENT_TYPE_ACTIVITY_TASK_SCHEDULED), completed+len(run.Of(enumspb.EVENT_TYPE_ACTIVITY_TASK_TIMED_OUT)))
		}
		events, err := p.handle().History(p.ctx)
		require.NoError(p, err)
		for _, event := range events {
			if event.Kind == tx.EventAnswer && event.What == string(tx.AnswerDone) {
				answered++
			}
		}
		require.Equal(p, len(parties)/2+len(parties), answered, "one for each complete, and one for each close")
		require.Greater(p, len(runs), 3)
		p.NoTaskFailed(p, p.id)
	})
	for _, kind := range kinds {
		bothSpeeds(t, string(kind)+"/keeps the deadline, the keys and the ID", renewing, func(p *play) {
			p.beforeDeadline(func(timeout time.Duration) bool {
				p.b = p.service.Party(timeout.String()).On(rig.VerbsOf(kind).Work, rig.LoseReply.Always())
				plan := p.plan(kind, p.a, p.b)
				plan.Timeout = timeout
				p.start(plan)
				p.await(func(s tx.Status) bool { return s.TimedOut })
				p.start(plan)
				return len(p.Runs(p, p.id)) > 1 && p.b.Count(rig.VerbsOf(kind).Work) > 1
			})
			status := p.ends(tx.Aborted, p.a, p.b)
			for _, call := range p.b.Calls() {
				require.Equal(p, p.ref().Branch(p.b.Name, 0), call.Branch)
			}
			require.False(p, status.Ended.Before(status.Deadline))
		})
	}
	scene(t, "gets on with a state that is itself past the server's limit", renewing, func(p *play) {
		plan := rig.Plan(tx.Saga, p.a, p.b, p.c)
		plan.Steps[0].Data = tx.JSON(strings.Repeat("x", 32<<10))
		p.start(plan)
		p.ends(tx.Committed, p.a, p.b, p.c)
	})
	for kind, protocol := range nestable {
		scene(t, string(kind)+"/in a parent and its child", renewing, func(p *play) {
			p.b.On(rig.VerbsOf(kind).Work, rig.Fail.Times(5)).On(rig.VerbsOf(kind).Keep, rig.Fail.Times(5))
			child := p.nest(protocol, []*rig.Party{p.b})
			p.stand(kind)
			p.ends(tx.Committed, p.a)
			child.ends(tx.Committed, p.b)
			require.Greater(p, len(p.Runs(p, child.id)), 1)
		})
	}
}
