package docs

import (
	"context"
	"crypto/rand"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tests/puppet"
	"github.com/entente-tx/entente/tx"
)

// incident is a transaction in trouble. Its lines may use the runbook's placeholders.
type incident struct {
	*shell
	id, parent string
	service    *puppet.Service
	// mend does what the runbook asks for in words, before a retry.
	mend func()
}

// troubles cause each symptom of the runbook, and give the exit code of "starter wait" once it is cured.
var troubles = map[string]struct {
	cause func(*incident)
	exit  int
}{
	`"keeps failing" a verb`:                   {closeAnswers(http.StatusServiceUnavailable), 0},
	`The same, and it has moved`:               {closeAnswers(http.StatusServiceUnavailable), 0},
	`"did not accept" a verb, with 404`:        {closeAnswers(http.StatusNotFound), 0},
	`The same, with another 4xx`:               {closeAnswers(http.StatusConflict), 0},
	`"is not allowed", of a host`:              {forbidHost, 3},
	`"no worker serves task queue"`:            {misspellQueue, 0},
	`"with a heuristic"`:                       {decideAlone, 0},
	`"its workflow was terminated"`:            {func(i *incident) { i.open(); i.terminate(i.id) }, 3},
	`"its workflow was reset"`:                 {reset, 3},
	`"its parent … was terminated"`:            {func(i *incident) { i.vote(); i.terminate(i.parent) }, 3},
	`"its parent … can't say what it decided"`: {deleteParent, 0},
	"`active` for too long":                    {(*incident).open, 3},
}

var (
	runbookRow = regexp.MustCompile("(?m)^\\| (.+?) \\|.*`starter .*")
	quotation  = regexp.MustCompile(`"(.+)"`)
)

// TestRunbook cures each trouble with each command that the runbook gives for it.
func TestRunbook(t *testing.T) {
	t.Parallel()
	temporal := testenv.StartTemporal(t, testenv.TemporalOptions{Overrides: map[string]any{
		"history.transferProcessorEnsureCloseBeforeDelete": false, // or a deletion can take minutes
	}})
	shared := newShell(t)
	shared.serve("7233", temporal.Address)
	shared.run(0, "worker --address 127.0.0.1:7233 &")
	_, runbook, _ := strings.Cut(read(t, "docs/operations.md"), "## Runbook")
	runbook, _, _ = strings.Cut(runbook, "\n## ")
	rows := runbookRow.FindAllStringSubmatch(runbook, -1)
	assert.Len(t, rows, len(troubles))
	for _, row := range rows {
		trouble, ok := troubles[row[1]]
		require.True(t, ok, "nothing causes %s", row[1])
		for _, cure := range span.FindAllStringSubmatch(row[0], -1) {
			if !strings.HasPrefix(cure[1], "starter ") {
				continue
			}
			t.Run(row[1], func(t *testing.T) {
				t.Parallel()
				i := &incident{shell: newShell(t), id: rand.Text(), parent: rand.Text(), mend: func() {}}
				i.serve("7233", temporal.Address)
				i.service = i.puppet("9000")
				trouble.cause(i)
				if symptom := quotation.FindStringSubmatch(row[1]); symptom != nil {
					for words := range strings.SplitSeq(symptom[1], " … ") {
						i.await("starter status "+i.id, words)
					}
				}
				if strings.HasPrefix(cure[1], "starter retry") {
					i.mend()
				}
				i.do(0, cure[1])
				i.await("starter status --json "+i.id, `"ended":`)
				i.do(trouble.exit, "starter wait ID")
			})
		}
	}
}

func (i *incident) do(exit int, line string) {
	i.Helper()
	i.run(exit, strings.NewReplacer(
		" ID", " "+i.id, " PARENT", " "+i.parent, " NAME", " taxi", " TEXT", " 'by hand'",
		" URL", " http://127.0.0.1:9000/new", " QUEUE", " queue-"+i.id,
	).Replace(line))
}

func (i *incident) open() {
	i.do(0, "starter begin ba --id ID")
	i.do(0, "starter enlist ID NAME --url http://127.0.0.1:9000/taxi")
}

func (i *incident) terminate(id string) {
	require.NoError(i, i.temporal().TerminateWorkflow(i.Context(), id, "", "by mistake"))
}

// vote makes it a child that only its parent can decide.
func (i *incident) vote() {
	i.do(0, "starter begin ba --id PARENT")
	i.do(0, "starter begin ba --id ID --parent PARENT")
	i.do(0, "starter enlist ID NAME --url http://127.0.0.1:9000/taxi")
	i.do(0, "starter close ID")
}

func closeAnswers(status int) func(*incident) {
	return func(i *incident) {
		i.service.Answer("taxi/close", status, "")
		i.mend = func() { i.service.Answer("taxi/close", http.StatusOK, "") }
		// Within the test, only the cure can bring a second attempt.
		i.write("plan.yaml", `{kind: ba, attention_after: 1ms, retry: {interval: 1h, max_interval: 1h},
			participants: [{name: taxi, url: "http://127.0.0.1:9000/taxi"}]}`)
		i.do(4, "starter run plan.yaml --id ID")
	}
}

// forbidHost has a worker of its own, since it restarts it.
func forbidHost(i *incident) {
	delete(i.ports, "7233")
	i.do(0, "worker --allow-host 127.0.0.1:9001 &")
	i.open()
	i.do(4, "starter cancel ID")
	i.mend = func() {
		require.Zero(i, i.server.Stop(i))
		i.do(0, "worker --allow-host 127.0.0.1:9000 &")
	}
}

func misspellQueue(i *incident) {
	i.serveGo("queue-"+i.id, "taxi", saga.Step[any, bool]{Do: succeed}.Handler())
	i.write("plan.yaml", "steps: [{name: taxi, go: taxi, queue: misspelt, undo: none}]")
	i.do(0, "starter run plan.yaml --id ID --detach")
}

func decideAlone(i *incident) {
	answer := func(err error) tx.HandlerFunc {
		return func(context.Context, tx.Call) tx.Answer { return tx.AnswerOf(err) }
	}
	i.serveGo("queue-"+i.id, "taxi", tx.Handler{Kind: tx.BusinessActivity, Verbs: map[tx.Verb]tx.HandlerFunc{
		tx.VerbComplete: answer(nil),
		tx.VerbClose:    answer(&tx.RefusalError{Reason: "it timed out", Heuristic: tx.HeuristicRollback}),
	}})
	i.do(0, "starter begin ba --id ID")
	i.do(0, "starter enlist ID NAME --go NAME --queue QUEUE")
	i.do(4, "starter close ID")
}

func reset(i *incident) {
	const firstTaskCompleted = 4
	i.open()
	_, err := i.temporal().ResetWorkflowExecution(i.Context(), &workflowservice.ResetWorkflowExecutionRequest{
		Namespace: testenv.Namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: i.id},
		WorkflowTaskFinishEventId: firstTaskCompleted, Reason: "by mistake",
	})
	require.NoError(i, err)
}

func deleteParent(i *incident) {
	i.vote()
	_, err := i.temporal().WorkflowService().DeleteWorkflowExecution(i.Context(), &workflowservice.DeleteWorkflowExecutionRequest{
		Namespace: testenv.Namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: i.parent},
	})
	require.NoError(i, err)
}
