package kit

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/tx"
)

// crash is a point of two-phase completion, and what a kill there must leave.
type crash struct {
	point, booking string
	recorded       bool
}

var crashes = []crash{{"prepare", "prepared", false}, {"record", "prepared", true}, {"confirm", "booked", true}, {"report", "booked", true}}

func TestKillDuringTwoPhaseCompletion(t *testing.T) {
	t.Parallel()
	for _, c := range crashes {
		for _, protocol := range []tx.Protocol{tx.ParticipantCompletion, tx.CoordinatorCompletion} {
			t.Run("after "+c.point+"/"+string(protocol)+"/then close", func(t *testing.T) {
				onEachDatabase(t, func(t *testing.T, w *world) { c.thenClose(t, w, protocol) })
			})
			t.Run("after "+c.point+"/"+string(protocol)+"/then cancel", func(t *testing.T) {
				onEachDatabase(t, func(t *testing.T, w *world) { c.thenCancel(t, w, protocol) })
			})
		}
	}
}

// happen brings the theatre to the point, kills it, and checks that it died just there.
func (c crash) happen(t *testing.T, w *world, protocol tx.Protocol) (*entente.Activity, tx.Ref) {
	t.Helper()
	w.coordinate(nil)
	process := w.start(c.point)
	activity, ref := w.begin()
	if protocol == tx.ParticipantCompletion {
		go func() { _ = post(tx.WithRef(t.Context(), ref), w.url("/book")) }() // its answer never comes
	} else {
		_, err := activity.Enlist(w.context(), tx.Participant{Name: "theatre", URL: w.url("/theatre"), Data: tx.JSON("C3"), Retry: eager, Timeout: patience})
		require.NoError(t, err)
		go func() { _, _ = w.client.Send(t.Context(), ref, tx.Request{Message: tx.Complete}) }()
	}
	if c.point == "report" {
		w.awaitState("Completed")
	}
	// Under coordinator completion the report is the answer, and no code of the service follows it.
	if c.point != "report" || protocol == tx.ParticipantCompletion {
		process.WaitLine(t, "stopped at "+c.point)
	}
	process.Kill()

	require.Equal(t, []string{c.booking}, w.rows(w.seats, bookings))
	require.Equal(t, c.recorded, len(w.rows(w.db, "SELECT branch FROM entente_journal WHERE state = 'completed'")) == 1)
	status, err := activity.Status(w.context())
	require.NoError(t, err)
	require.Equal(t, c.point == "report", status.Participants[0].State == "Completed")
	return activity, ref
}

const watched = "SELECT branch FROM entente_journal WHERE runtime <> ''"

func (c crash) thenClose(t *testing.T, w *world, protocol tx.Protocol) {
	activity, _ := c.happen(t, w, protocol)
	w.start("")
	if !c.recorded && protocol == tx.ParticipantCompletion {
		status, err := activity.Wait(w.context())
		require.ErrorIs(t, err, tx.ErrAborted, "recovery alone ends it")
		require.Equal(t, tx.EndNotCompleted, status.Participants[0].Outcome)
		require.Equal(t, []string{"rolled back"}, w.rows(w.seats, bookings))
		w.awaitRows(w.db, watched)
		return
	}
	w.awaitState("Completed")
	status, err := activity.Close(w.context())
	require.NoError(t, err)
	require.Equal(t, tx.Committed, status.Outcome)
	ticket, err := tx.ResultOf[string](status, "theatre")
	require.NoError(t, err)
	require.Equal(t, "ticket for C3", ticket)
	if c.recorded {
		require.Equal(t, []string{"closed"}, w.rows(w.seats, bookings))
	} else {
		require.Equal(t, []string{"rolled back", "closed"}, w.rows(w.seats, bookings), "the coordinator asked again")
	}
	w.awaitRows(w.db, watched)
}

// thenCancel cancels while the service is down.
func (c crash) thenCancel(t *testing.T, w *world, protocol tx.Protocol) {
	activity, ref := c.happen(t, w, protocol)
	_, err := w.client.Send(w.context(), ref, tx.Request{Message: tx.Cancel})
	require.NoError(t, err)
	w.start("")
	status, err := activity.Wait(w.context())
	require.ErrorIs(t, err, tx.ErrAborted)
	if c.recorded {
		require.Equal(t, tx.EndCompensated, status.Participants[0].Outcome)
		require.Equal(t, []string{"compensated"}, w.rows(w.seats, bookings))
	} else {
		// A complete that was on its way may have made a second change, which must be gone too.
		w.awaitRows(w.seats, "SELECT state FROM bookings WHERE rowid = 1 OR state NOT IN ('rolled back', 'compensated')", "rolled back")
	}
	w.awaitRows(w.db, watched)
}
