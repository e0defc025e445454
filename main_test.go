package entente_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/tx"
)

var (
	server     = testenv.SharedTemporal(testenv.TemporalOptions{})
	bareServer = testenv.SharedTemporal(testenv.TemporalOptions{NoSearchAttributes: true})
)

func TestMain(m *testing.M) { testenv.Main(m) }

var quickly = tx.Retry{Interval: time.Millisecond, MaxInterval: 10 * time.Millisecond}

// env is a namespace of its own, with a worker that serves the Go participants "saga", "ba" and "at".
type env struct {
	*entente.Client
	temporal client.Client

	mu    sync.Mutex
	heard []string
	// answers holds the answer to "participant verb". Every other call is done.
	answers map[string]tx.Answer
}

func newEnv(tb testing.TB, temporal *testenv.Temporal) *env {
	tb.Helper()
	e := &env{temporal: temporal.Dial(tb, client.Options{Namespace: temporal.NewNamespace(tb)}), answers: map[string]tx.Answer{}}
	e.Client = entente.NewClient(e.temporal, entente.ClientOptions{})
	handler := func(kind tx.Kind, verbs ...tx.Verb) entente.RegisterOption {
		h := tx.Handler{Kind: kind, Verbs: map[tx.Verb]tx.HandlerFunc{}}
		for _, verb := range verbs {
			h.Verbs[verb] = e.serve
		}
		return entente.Participant(string(kind), h)
	}
	options := tuning.Worker()
	options.WorkerStopTimeout = 0
	w := worker.New(e.temporal, tx.DefaultTaskQueue, options)
	entente.Register(w,
		handler(tx.Saga, tx.VerbDo, tx.VerbUndo),
		handler(tx.BusinessActivity, tx.VerbComplete, tx.VerbClose, tx.VerbCancel, tx.VerbCompensate),
		handler(tx.Atomic, tx.VerbPrepare, tx.VerbCommit, tx.VerbRollback))
	require.NoError(tb, w.Start())
	tb.Cleanup(w.Stop)
	return e
}

func (e *env) serve(_ context.Context, call tx.Call) tx.Answer {
	e.mu.Lock()
	defer e.mu.Unlock()
	line := fmt.Sprint(call.Participant, " ", call.Verb)
	e.heard = append(e.heard, line)
	if answer, scripted := e.answers[line]; scripted {
		return answer
	}
	return tx.Answer{Kind: tx.AnswerDone, Result: call.Data}
}

func (e *env) script(call string, answer tx.Answer) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.answers[call] = answer
}

func (e *env) refuse(call string) { e.script(call, tx.AnswerOf(tx.Refuse("no"))) }

// take returns the calls heard since it was last called.
func (e *env) take() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	heard := slices.Clone(e.heard)
	e.heard = nil
	return heard
}

func member(kind tx.Kind, name string) tx.Participant {
	return tx.Participant{Name: name, Go: string(kind)}
}

func plan(kind tx.Kind, names ...string) tx.Plan {
	p := tx.Plan{Kind: kind, Retry: quickly}
	for _, name := range names {
		if kind == tx.Saga {
			p.Steps = append(p.Steps, tx.Step{Name: name, Go: string(kind)})
		} else {
			p.Participants = append(p.Participants, member(kind, name))
		}
	}
	return p
}
