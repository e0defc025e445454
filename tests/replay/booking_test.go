package replay

import (
	"context"
	"errors"
	"net/http"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/saga"
	"github.com/entente-tx/entente/tests/rig"
	"github.com/entente-tx/entente/tx"
	"github.com/entente-tx/entente/workflows"
)

// bookingInput holds the URLs of two parties, and a transaction to run after them.
type bookingInput struct {
	A, B  string
	Child *tx.Plan
}

const goAhead = "go-ahead"

// booking is a user's workflow with a saga in it. Recorded histories pin it, so it never changes.
func booking(ctx workflow.Context, in bookingInput) error {
	step := func(name string) saga.Step[string, bool] {
		return saga.Step[string, bool]{Name: name, Do: book, Undo: unbook, Timeout: callTimeout}
	}
	return workflows.Saga(ctx, workflows.SagaOptions{Retry: patient}, func(ctx workflow.Context) error {
		if _, err := workflows.Do(ctx, step("a"), in.A); err != nil {
			return err
		}
		err := workflows.Saga(ctx, workflows.SagaOptions{}, func(ctx workflow.Context) error {
			_, err := workflows.Go(ctx, step("b"), in.B).Get(ctx)
			return err
		})
		if err == nil && in.Child != nil {
			err = workflows.DoTransaction(ctx, "child", *in.Child)
		}
		if err != nil {
			return err
		}
		signals, agreed := workflow.GetSignalChannel(ctx, goAhead), false
		if err := workflow.Await(ctx, func() bool { return signals.Len() > 0 }); err != nil {
			return err
		}
		if signals.Receive(ctx, &agreed); !agreed {
			return errors.New("the customer said no")
		}
		return nil
	})
}

func book(ctx context.Context, url string) (bool, error) { return true, unbook(ctx, url) }

// unbook passes whatever call it serves on to a party.
func unbook(ctx context.Context, url string) error {
	call, _ := entente.CallFrom(ctx)
	req, err := httpwire.NewRequest(ctx, tx.Endpoint{URL: httpwire.VerbURL(url, call.Verb)}, call)
	if err != nil {
		return err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return errors.New("the call broke off")
	}
	defer resp.Body.Close()
	switch answer := httpwire.ReadAnswer(tx.Saga, call.Verb, resp); answer.Kind {
	case tx.AnswerDone:
		return nil
	case tx.AnswerRefused:
		return tx.Refuse("%s", answer.Reason)
	default:
		return errors.New(answer.Reason)
	}
}

func register(w worker.Worker) {
	entente.Register(w)
	w.RegisterWorkflow(booking)
	w.RegisterActivity(book)
	w.RegisterActivity(unbook)
}

// book starts the workflow, and waits until b has done its work.
func (p *play) book(child *tx.Plan) {
	_, err := p.Temporal.ExecuteWorkflow(p.ctx, client.StartWorkflowOptions{ID: string(p.id), TaskQueue: p.Queue}, booking, bookingInput{p.a.URL, p.b.URL, child})
	require.NoError(p, err)
	p.b.Await(p, tx.VerbDo, 1)
}

func (p *play) answer(agreed bool) {
	require.NoError(p, p.Temporal.SignalWorkflow(p.ctx, string(p.id), "", goAhead, agreed))
}

func (p *play) awaitSteps(n int) {
	p.await(func(s tx.Status) bool { return len(s.Participants) == n && s.Participants[n-1].Verb == "" })
}

func withChild(kind tx.Kind, agreed bool, want tx.Outcome) func(*play) {
	return func(p *play) {
		p.book(new(p.plan(kind, p.c)))
		p.awaitSteps(3)
		p.park()
		p.answer(agreed)
		p.ends(want, p.a, p.b)
		p.Ends(p, p.c.Calls()[0].Transaction.ID, want, p.c)
	}
}

// workflowPrefix begins the names of the scenes that need a worker with the booking workflow.
const workflowPrefix = "workflow-"

var workflowScenes = map[string]func(*play){
	workflowPrefix + "working": func(p *play) {
		gate := p.b.Hold(tx.VerbDo)
		p.book(nil)
		p.parkAt(gate)
		p.answer(true)
		p.ends(tx.Committed, p.a, p.b)
	},
	workflowPrefix + "canceled": func(p *play) {
		p.book(nil)
		p.awaitSteps(2)
		p.park()
		require.NoError(p, p.Temporal.CancelWorkflow(p.ctx, string(p.id), ""))
		p.ends(tx.Aborted, p.a, p.b)
	},
	workflowPrefix + "undo-refused": func(p *play) {
		p.a.On(tx.VerbUndo, rig.Refuse.Always())
		p.b.On(tx.VerbDo, rig.LoseReply, rig.Refuse.Always())
		p.book(nil)
		p.await(rig.In(tx.Attention))
		p.park()
		p.a.On(tx.VerbUndo)
		p.say(tx.Request{Message: tx.RetryNow})
		p.ends(tx.Aborted, p.a, p.b)
	},
	workflowPrefix + "terminated": func(p *play) {
		p.book(nil)
		p.awaitSteps(2)
		p.terminate()
		p.park()
		p.recover()
		p.ends(tx.Aborted, p.a, p.b)
	},
	workflowPrefix + "with-at": withChild(tx.Atomic, true, tx.Committed),
	workflowPrefix + "with-ba": withChild(tx.BusinessActivity, false, tx.Aborted),
}
