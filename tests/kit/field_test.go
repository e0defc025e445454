package kit

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/tx"
)

// attemptTimeout is how long the coordinator waits for a call whose worker has died.
const attemptTimeout = 2 * time.Second

func TestFieldCases(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*testing.T, *world){
		"F6 repeat": repeat, "F8 second thoughts": secondThoughts, "F11 empty undo": emptyUndo,
	} {
		t.Run(name, func(t *testing.T) { onEachDatabase(t, test) })
	}
}

func (w *world) startSaga(steps ...tx.Step) (*entente.Transaction, tx.Ref) {
	w.t.Helper()
	saga, err := w.client.Start(w.context(), tx.Plan{Retry: eager, Steps: steps}, entente.RunOptions{ID: w.id})
	require.NoError(w.t, err)
	ref, err := saga.Ref(w.context())
	require.NoError(w.t, err)
	return saga, ref
}

// direct sends a call for account 1 to the service, past the coordinator.
func (w *world) direct(ref tx.Ref, name string, verb tx.Verb) tx.AnswerKind {
	call := tx.Call{Transaction: ref, Participant: name, Verb: verb, Branch: ref.Branch(name, 0), Data: tx.JSON(1)}
	return conform.URL(nil, tx.Saga, w.url("/hold"), verb).Handle(w.context(), call).Kind
}

func repeat(t *testing.T, w *world) {
	w.Worker = true
	first := w.start("after B do")
	saga, _ := w.startSaga(tx.Step{Name: "A", Go: "debit", Data: tx.JSON(1)}, tx.Step{Name: "B", Go: "debit", Data: tx.JSON(2), Timeout: attemptTimeout})
	first.WaitLine(t, "stopped at")
	first.Kill()
	w.requireAccounts("90", "90")

	second := w.start("")
	status, err := saga.Wait(w.context())
	require.NoError(t, err)
	require.Equal(t, tx.JSON("paid"), status.Participants[1].Result)
	key := regexp.MustCompile(`call B do \S+`).FindString(first.Stdout())
	require.Equal(t, key, second.WaitLine(t, "call B do"))
	w.requireAccounts("90", "90")
}

func secondThoughts(t *testing.T, w *world) {
	var tries, confirms atomic.Int64
	b := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/confirm" {
			confirms.Add(1)
		}
		if req.URL.Path == "/do" && tries.Add(1) == 1 {
			out.WriteHeader(http.StatusConflict)
		}
	}))
	defer b.Close()
	w.Worker = true
	first := w.start("after A cancel")
	saga, ref := w.startSaga(tx.Step{Name: "A", Go: "hold", Data: tx.JSON(1), Timeout: attemptTimeout}, reserving("B", b.URL))
	first.WaitLine(t, "stopped at")
	first.Kill()

	second := w.start("")
	_, err := saga.Wait(w.context())
	require.ErrorIs(t, err, tx.ErrAborted)
	require.NotContains(t, first.Stdout()+second.Stdout(), "confirm")
	require.Zero(t, confirms.Load())
	require.EqualValues(t, 1, tries.Load())
	require.Equal(t, tx.AnswerRefused, w.direct(ref, "A", tx.VerbDo))
	require.Equal(t, tx.AnswerRefused, w.direct(ref, "A", tx.VerbConfirm))
	w.requireAccounts("100", "100")
}

func reserving(name, base string) tx.Step {
	return tx.Step{
		Name: name, Data: tx.JSON(1), Timeout: patience,
		Do: tx.Endpoint{URL: base + "/do"}, Confirm: tx.Endpoint{URL: base + "/confirm"}, Cancel: tx.Endpoint{URL: base + "/cancel"},
	}
}

func emptyUndo(t *testing.T, w *world) {
	w.coordinate(nil)
	first := w.start("before A do")
	step := reserving("A", w.url("/hold"))
	step.Timeout, step.Retry.Attempts = attemptTimeout, 1
	saga, ref := w.startSaga(step)
	status, err := saga.Wait(w.context())
	require.ErrorIs(t, err, tx.ErrAborted)
	require.Equal(t, tx.EndCanceled, status.Participants[0].Outcome)
	w.requireAccounts("100", "100")

	first.Kill()
	w.start("")
	require.Equal(t, tx.AnswerRefused, w.direct(ref, "A", tx.VerbDo))
	w.requireAccounts("100", "100")
}
