package lra

import (
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

func TestF14WorkThatItsCompensateOvertookIsBarred(t *testing.T) {
	c, s := setUp(t)
	db, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "a.db"))
	require.NoError(t, err)
	defer db.Close()
	options := participant.Options{Dialect: participant.SQLite}
	require.NoError(t, participant.Migrate(t.Context(), db, options))
	journal, err := participant.Open(t.Context(), db, options)
	require.NoError(t, err)
	_, err = db.ExecContext(t.Context(), "CREATE TABLE seats (lra TEXT)")
	require.NoError(t, err)
	barrier := func(a action, verb tx.Verb, statement string) error {
		ref := tx.Ref{ID: tx.ID(a.uid())}
		call := tx.Call{Transaction: ref, Participant: "a", Verb: verb, Branch: ref.Branch("a", 0)}
		_, err := participant.Guard(t.Context(), journal, call, func(ctx context.Context, t *sql.Tx, _ *struct{}) error {
			_, err := t.ExecContext(ctx, statement, a)
			return err
		})
		return err
	}
	slow := s.participant("a").on("compensate", func(_ http.ResponseWriter, r *http.Request) {
		assert.NoError(t, barrier(action(r.Header.Get("Long-Running-Action")), tx.VerbUndo, "DELETE FROM seats WHERE lra = ?"))
	})

	// The limit comes with the join, so that on a starved machine A is still in time.
	a := c.start(t, "")
	send(t, "PUT", a.at("?TimeLimit=1000"), "", "Link", slow.link).is(t, 200)
	a.reaches(t, "Cancelled")
	const book = "INSERT INTO seats VALUES (?)"
	assert.Equal(t, tx.AnswerRefused, tx.AnswerOf(barrier(a, tx.VerbDo, book)).Kind)
	a.tryJoin(t, s.participant("b")).is(t, 412)

	inTime := c.start(t, "")
	require.NoError(t, barrier(inTime, tx.VerbDo, book))
	var seats string
	require.NoError(t, db.QueryRowContext(t.Context(), "SELECT group_concat(lra) FROM seats").Scan(&seats))
	assert.EqualValues(t, inTime, seats)
	assert.Equal(t, list("a compensate"), s.heard())
}

func TestATimeLimitAtTheStartCancels(t *testing.T) {
	c, _ := setUp(t)
	a := c.start(t, "TimeLimit=1000")
	assert.True(t, c.reaches(t, a, tx.Ended).TimedOut)
	assert.Equal(t, "Cancelled", a.status(t))
}

func TestF15ALimitThatPassesAfterTheCloseChangesNothing(t *testing.T) {
	c, _ := setUp(t)
	for limit := 2 * time.Second; ; limit *= 2 {
		s := newService(t)
		a, b := c.start(t, ""), s.participant("b").on("complete", answer(202))
		a.join(t, s.participant("a"))
		send(t, "PUT", a.at(fmt.Sprint("?TimeLimit=", limit.Milliseconds())), "", "Link", b.link).is(t, 200)
		passed := time.After(limit + time.Second)
		if status := send(t, "PUT", a.at("/close"), "").body; status != "Closing" && limit < patience {
			continue // the machine is so starved that the limit came first
		}
		<-passed
		assert.Equal(t, "Closing", a.cancel(t))
		b.on("complete")
		c.ends(t, a, tx.Committed)
		assert.Equal(t, "Closed", a.status(t))
		assert.Subset(t, list("a complete", "b complete"), s.heard())
		return
	}
}
