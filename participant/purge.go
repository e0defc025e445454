package participant

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/entente-tx/entente/tx"
)

// PurgeOptions say which rows [Journal.Purge] may drop.
type PurgeOptions struct {
	// Coordinator is asked which transactions have ended. Without one, only rows that
	// hold no work are dropped.
	Coordinator Coordinator
	// Keep is how long a row stays after its last change. It must be longer than any
	// call can be delayed, since a late do is barred only by its row. It defaults to 7 days.
	Keep time.Duration
	// KeepUnknown, if longer, is how long a row with work stays when its transaction is
	// terminated or missing. It defaults to for ever: were that transaction recovered
	// after the row had gone, its undo would find nothing, and succeed.
	KeepUnknown time.Duration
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
// If the coordinator is there but can't tell about some transaction, Purge keeps those
// rows, goes on, and returns the first such error at the end.
//
// Temporal forgets a transaction once the namespace's retention has passed. Purge
// therefore notes every end that it learns of, in young rows too: run it more often than that.
func (j *Journal) Purge(ctx context.Context, o PurgeOptions) (Purged, error) {
	if err := o.validate(); err != nil {
		return Purged{}, err
	}
	o.Keep, o.Batch = cmp.Or(o.Keep, 7*24*time.Hour), cmp.Or(o.Batch, 500)
	p := &purge{PurgeOptions: o, journal: j, began: time.Now()}
	for after := tx.Branch(""); ; {
		rows, err := j.page(ctx, after, o.Batch)
		if err == nil && len(rows) > 0 {
			err = p.batch(ctx, rows)
		}
		if err != nil || len(rows) == 0 {
			return p.count, errors.Join(err, p.unanswered)
		}
		after = rows[len(rows)-1].branch
	}
}

func (o PurgeOptions) validate() error {
	switch {
	case o.Keep < 0:
		return &tx.InvalidError{Field: "Keep", Problem: "is negative: give a positive time"}
	case o.KeepUnknown < 0:
		return &tx.InvalidError{Field: "KeepUnknown", Problem: "is negative: give a positive time"}
	case o.KeepUnknown > 0 && o.Coordinator == nil:
		return &tx.InvalidError{Field: "KeepUnknown", Problem: "would drop the work of open transactions: set Coordinator too"}
	case o.Batch < 0 || o.Batch > maxBatch:
		return &tx.InvalidError{Field: "Batch", Problem: fmt.Sprintf("is %d: give 1 to %d", o.Batch, maxBatch)}
	}
	return nil
}

// purge is the state of one call of [Journal.Purge].
type purge struct {
	PurgeOptions
	journal *Journal
	began   time.Time
	count   Purged
	// unanswered is the first error about a single transaction.
	unanswered error
}

// cutoff is the time before which a row has not changed for d.
func (p *purge) cutoff(d time.Duration) int64 { return p.began.Add(-d).UnixMilli() }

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

func (p *purge) batch(ctx context.Context, rows []summary) error {
	var drop, note []any
	for _, row := range rows {
		old := row.updated < p.cutoff(p.Keep)
		verdict := tx.VerdictUnknown
		if !row.ended && row.runtime == "" && (old || !row.state.void()) {
			var err error
			if verdict, err = p.ask(ctx, row.entry); err != nil {
				return err
			}
		}
		ended := verdict == tx.VerdictCommit || verdict == tx.VerdictAbort || verdict == tx.VerdictManual
		forgotten := verdict == tx.VerdictUnknown && p.KeepUnknown > 0 && row.updated < p.cutoff(p.KeepUnknown)
		needless := row.ended || ended || forgotten || verdict != tx.VerdictOpen && row.state.void()
		switch {
		case old && needless && row.runtime == "":
			drop = append(drop, string(row.branch))
		case old:
			p.count.Kept++
		case ended:
			note = append(note, string(row.branch))
		}
	}
	began := time.Now()
	if _, err := p.journal.execOn(ctx, "UPDATE {journal} SET ended = 1 WHERE", note); err != nil {
		return err
	}
	// A row that has changed since it was read is no longer old.
	dropped, err := p.journal.execOn(ctx, fmt.Sprintf("DELETE FROM {journal} WHERE updated_ms < %d AND", p.cutoff(p.Keep)), drop)
	p.count.Dropped += dropped
	if err == nil && !pause(ctx, time.Since(began)) {
		return ctx.Err()
	}
	return err
}

// ask takes a transaction that can't be asked about for open. That may last, as when no
// worker can replay it any more, and every purge would stop at the same row.
func (p *purge) ask(ctx context.Context, row entry) (tx.Verdict, error) {
	if askable := p.Coordinator != nil && row.ref.ID.Validate() == nil; !askable {
		return tx.VerdictUnknown, nil
	}
	verdict, err := p.Coordinator.Ask(ctx, row.ref, row.participant)
	if err == nil {
		return verdict, nil
	}
	err = fmt.Errorf("asking about transaction %q: %w", row.ref.ID, err)
	if ctx.Err() != nil || errors.Is(err, tx.ErrNoServer) {
		return "", err
	}
	p.unanswered = cmp.Or(p.unanswered, err)
	return tx.VerdictOpen, nil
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
