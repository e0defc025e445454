package lra

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/tx"
)

// record is an LRA in the JSON form of Narayana's coordinator.
type record struct {
	ID         string            `json:"lraId"`
	ClientID   string            `json:"clientId"`
	Status     machine.LRAStatus `json:"status"`
	TopLevel   bool              `json:"topLevel"`
	Recovering bool              `json:"recovering"`
	StartTime  int64             `json:"startTime"`
	FinishTime int64             `json:"finishTime"`
	HTTPStatus int               `json:"httpStatus"`
}

func recordOf(view machine.LRAView) record {
	r := record{
		ID: view.URL, ClientID: view.ClientID, Status: view.Status, TopLevel: view.ParentURL == "", Recovering: view.Owes,
		StartTime: millis(view.Began), FinishTime: millis(view.Ended), HTTPStatus: http.StatusAccepted,
	}
	switch {
	case view.Status == machine.LRAActive:
		r.HTTPStatus, r.FinishTime = http.StatusNoContent, millis(view.Deadline)
	case view.Status.Failed():
		r.HTTPStatus = http.StatusPreconditionFailed
	case view.Status.Final():
		r.HTTPStatus = http.StatusOK
	}
	return r
}

func millis(t machine.Time) int64 { return t.Sub(0).Milliseconds() }

func (c *coordinator) record(x *exchange) error {
	view, err := c.look(x)
	if err == nil {
		writeJSON(x, http.StatusOK, recordOf(view))
	}
	return err
}

func (c *coordinator) list(x *exchange) error {
	name, err := x.param("Status")
	want := machine.LRAStatus(name)
	if _, known := asParticipant[want]; !known && want != "" {
		err = &tx.InvalidError{Field: "Status", Problem: fmt.Sprintf(
			"%.40q is not known: use Active, Closing, Closed, FailedToClose, Cancelling, Cancelled or FailedToCancel", name)}
	}
	if err != nil {
		return err
	}
	return c.survey(x, false, func(view machine.LRAView) bool {
		if want.Failed() {
			return view.Status == want && !view.Purged
		}
		live := !view.Status.Final() || !view.Settled || view.Owes
		return live && (want == "" || view.Status == want)
	})
}

func (c *coordinator) recover(x *exchange) error {
	return c.survey(x, true, func(view machine.LRAView) bool { return view.Owes })
}

func (c *coordinator) listFailed(x *exchange) error {
	return c.survey(x, false, func(view machine.LRAView) bool { return view.Status.Failed() && !view.Purged && view.Ended == 0 })
}

// surveyors is how many LRAs one list asks at once.
const surveyors = 16

// survey answers with the open LRAs that pass the test, oldest first. With retry
// set, those that owe a callback send it first.
func (c *coordinator) survey(x *exchange, retry bool, keep func(machine.LRAView) bool) error {
	var mu sync.Mutex
	records, until := []record{}, time.Now().Add(c.Patience)
	group, ctx := errgroup.WithContext(x.Context())
	group.SetLimit(surveyors)
	for uid, err := range c.store.open(ctx) {
		group.Go(func() error {
			if err != nil {
				return err
			}
			view, err := c.visit(ctx, uid, retry, until)
			if err == nil && keep(view) {
				mu.Lock()
				defer mu.Unlock()
				records = append(records, recordOf(view))
			}
			if errors.Is(err, tx.ErrNotFound) || errors.Is(err, tx.ErrWrongState) {
				return nil // it is no LRA, or was reset and can't say how it stands
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	slices.SortFunc(records, func(a, b record) int { return cmp.Or(cmp.Compare(a.StartTime, b.StartTime), cmp.Compare(a.ID, b.ID)) })
	writeJSON(x, http.StatusOK, records)
	return nil
}

func (c *coordinator) visit(ctx context.Context, uid tx.ID, retry bool, until time.Time) (machine.LRAView, error) {
	view, err := c.store.view(ctx, uid, "")
	if err != nil || !retry || !view.Owes {
		return view, err
	}
	if view, err = c.store.request(ctx, uid, machine.LRARequest{Op: machine.LRAHurry}); err != nil {
		return view, err
	}
	return c.store.settle(ctx, uid, view, until), nil
}
