package replay

import (
	"fmt"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
)

const (
	// oldBuildVariable makes the test binary a worker. It holds an address, and task queues.
	oldBuildVariable = "REPLAY_OLD_BUILD"
	oldBuild         = "old-build"
)

func serveAsOldBuild(settings string) {
	fields := strings.Fields(settings)
	c, err := client.Dial(client.Options{HostPort: fields[0], Identity: oldBuild, Logger: testenv.QuietLogger()})
	if err != nil {
		log.Fatal(err)
	}
	for _, queue := range fields[1:] {
		w := worker.New(c, queue, tuning.Worker())
		register(w)
		if err := w.Start(); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println("ready")
	select {}
}

// Two builds of one source stand in for two releases here. TestReplay covers what earlier source left behind.
func TestF5Upgrade(t *testing.T) {
	plans, users := rig.NewCoordinator(t, temporal(t)), rig.NewCoordinator(t, temporal(t))
	self, err := os.Executable()
	require.NoError(t, err)
	testenv.Build(t, "./worker")
	old := testenv.Start(t, testenv.Command{
		Path: self, Ready: "ready", Env: []string{fmt.Sprint(oldBuildVariable, "=", plans.Server.Address, " ", plans.Queue, " ", users.Queue)},
	})
	outage, started := rig.NewOutage(t), 0
	for name, scene := range scenes() {
		if started++; started%30 == 0 {
			outage.Gather()
		}
		outage.Go(name, func(t *testing.T, suffer func(...func())) {
			p := newPlay(t, string(rig.ID(t)), plans)
			if strings.HasPrefix(name, workflowPrefix) {
				p.Coordinator = users
			}
			added, parked := p.service.Party("added"), false
			p.park = func() {
				parked = true
				suffer(func() { p.editPlan(added) })
			}
			scene(p)
			// A status can show the end a moment before history does. A user's workflow may end in an error.
			_ = p.Temporal.GetWorkflow(p.ctx, string(p.id), "").Get(p.ctx, nil)
			require.Empty(t, added.Heard(), "it finishes under the plan that it began with")
			for _, id := range p.kin {
				p.NoTaskFailed(t, id)
			}
			p.NoTaskFailed(t, p.id)
			if parked && !strings.HasSuffix(name, "deadline") {
				runs := p.Runs(t, p.id)
				tasks := runs[len(runs)-1].Of(enumspb.EVENT_TYPE_WORKFLOW_TASK_COMPLETED)
				require.NotEqual(t, oldBuild, tasks[len(tasks)-1].GetWorkflowTaskCompletedEventAttributes().GetIdentity())
			}
		})
	}
	outage.Happen(old.Kill, func() {
		plans.Spawn(t)
		users.ServeWith(t, register)
	})
}

// editPlan adds a party to the plan's file, which then no longer means this transaction.
func (p *play) editPlan(added *rig.Party) {
	if p.planFile == "" {
		return
	}
	plan, _, err := planfile.Load(p.planFile, "", nil)
	require.NoError(p, err)
	if len(plan.Steps) > 0 {
		plan.Steps = append(plan.Steps, added.Step())
	} else {
		plan.Participants = append(plan.Participants, added.Participant(""))
	}
	require.ErrorIs(p, p.startFile(plan), tx.ErrConflict)
}
