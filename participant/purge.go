package participant

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"

	"github.com/entente-tx/entente/tx"
)

// PurgeOptions say which rows [Journal.Purge] may drop.
type PurgeOptions struct {
	// OlderThan is how long a row is kept after its last change. It must be longer than
	// any call can be delayed, since a late do is barred only by its row. It defaults to 7 days.
	OlderThan time.Duration
	// Coordinator is asked which transactions have ended. Without one, only rows that
	// hold no work are dropped.
	Coordinator Coordinator
	// PresumeEnded also drops work whose transaction the coordinator doesn't know. That
	// may be a terminated one, which could then no longer be recovered.
	PresumeEnded bool
	// Batch is the most rows that one statement touches. It defaults to 500, and may be up to 10,000.
	Batch int
}

// Purged counts what [Journal.Purge] did with the rows that were old enough.
type Purged struct {
	Dropped int
	// Kept rows may still be needed: their transaction is open, or is not known to have ended.
	Kept int
}

const maxBatch = 10_000

// Purge drops old rows that no open transaction needs. It works in small transactions
// and rests between them, so live calls go on. After an error, the counts say how far it came.
//
// Temporal forgets a transaction once the namespace's retention has passed. Purge
// therefore notes every end that it learns of, in young rows too: run it more often than that.
func (j *Journal) Purge(ctx context.Context, o PurgeOptions) (Purged, error) {
	var purged Purged
	switch {
	case o.OlderThan < 0:
		return purged, &tx.InvalidError{Field: "OlderThan", Problem: fmt.Sprintf("is %s: give a positive time", o.OlderThan)}
	case o.Batch < 0 || o.Batch > maxBatch:
		return purged, &tx.InvalidError{Field: "Batch", Problem: fmt.Sprintf("is %d: give 1 to %d", o.Batch, maxBatch)}
	case o.PresumeEnded && o.Coordinator == nil:
		return purged, &tx.InvalidError{Field: "PresumeEnded", Problem: "would drop the work of open transactions: set Coordinator too"}
	}
	cutoff := time.Now().Add(-cmp.Or(o.OlderThan, 7*24*time.Hour)).UnixMilli()
	for after := tx.Branch(""); ; {
		batch, err := j.page(ctx, after, cmp.Or(o.Batch, 500))
		if err != nil || len(batch) == 0 {
			return purged, err
		}
		after = batch[len(batch)-1].branch
		if err := j.purgeBatch(ctx, o, batch, cutoff, &purged); err != nil {
			return purged, err
		}
	}
}

// summary is a row without its payloads, and with whether its transaction is known to have ended.
type summary struct {
	entry
	ended bool
}

// page walks the primary key, which spares every call the upkeep of an index on age.
func (j *Journal) page(ctx context.Context, after tx.Branch, size int) ([]summary, error) {
	return query(ctx, j, func(row scanner) (s summary, err error) {
		err = row.Scan(&s.branch, &s.state, &s.ref.Namespace, &s.ref.ID, &s.ref.Incarnation, &s.participant, &s.runtime, &s.ended, &s.updated)
		return s, err
	}, `SELECT branch, state, namespace, transaction_id, incarnation, participant, runtime, ended, updated_ms
		FROM {journal} WHERE branch > ? ORDER BY branch LIMIT ?`, string(after), size)
}

func (j *Journal) purgeBatch(ctx context.Context, o PurgeOptions, batch []summary, cutoff int64, purged *Purged) error {
	var drop, note []any
	for _, row := range batch {
		old := row.updated < cutoff
		verdict := tx.VerdictUnknown
		matters := !row.ended && row.runtime == "" && (old || !row.state.void())
		if o.Coordinator != nil && matters && row.ref.ID.Validate() == nil {
			var err error
			if verdict, err = o.Coordinator.Ask(ctx, row.ref, row.participant); err != nil {
				return fmt.Errorf("asking about transaction %q: %w", row.ref.ID, err)
			}
		}
		ended := verdict == tx.VerdictCommit || verdict == tx.VerdictAbort || verdict == tx.VerdictManual
		needless := row.ended || ended || verdict != tx.VerdictOpen && row.state.void() || verdict == tx.VerdictUnknown && o.PresumeEnded
		switch {
		case old && needless && row.runtime == "":
			drop = append(drop, string(row.branch))
		case old:
			purged.Kept++
		case ended:
			note = append(note, string(row.branch))
		}
	}
	began := time.Now()
	if _, err := j.execOn(ctx, "UPDATE {journal} SET ended = 1 WHERE", note); err != nil {
		return err
	}
	// A row that has changed since it was read is no longer old.
	dropped, err := j.execOn(ctx, fmt.Sprintf("DELETE FROM {journal} WHERE updated_ms < %d AND", cutoff), drop)
	purged.Dropped += dropped
	if err == nil && !pause(ctx, time.Since(began)) {
		return ctx.Err()
	}
	return err
}

// execOn completes a statement with a list of branches, and returns how many rows it changed.
func (j *Journal) execOn(ctx context.Context, statement string, branches []any) (int, error) {
	if len(branches) == 0 {
		return 0, nil
	}
	statement = j.sql(statement + " branch IN (?" + strings.Repeat(", ?", len(branches)-1) + ")")
	var changed int64
	err := j.housekeep(ctx, func(t *sql.Tx) error {
		result, err := t.ExecContext(ctx, statement, branches...)
		if err == nil {
			changed, err = result.RowsAffected()
		}
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("purging the journal: %w", err)
	}
	return int(changed), nil
}
