package participant

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"time"
)

const (
	// contentionTries with pauses up to longestPause outlast a few seconds of contention.
	// After that the answer is unknown, and the coordinator's own back-off takes over.
	contentionTries = 30
	firstPause      = time.Millisecond
	longestPause    = 250 * time.Millisecond
)

// transact runs fn in a transaction, and again whenever another transaction got in the way.
func (j *Journal) transact(ctx context.Context, fn func(*sql.Tx) error) error {
	for try := 1; ; try++ {
		err := j.transactOnce(ctx, fn)
		if !j.dialect.contended(err) {
			return err
		}
		if try == contentionTries || !pause(ctx, backOff(try, firstPause, longestPause)) {
			return busy(err)
		}
	}
}

// housekeep is transact for work without business code. Whatever level that has asked
// for, this sees only what is committed, and locks no more than it changes.
func (j *Journal) housekeep(ctx context.Context, fn func(*sql.Tx) error) error {
	relaxed := *j
	if j.dialect != SQLite {
		relaxed.isolation = sql.LevelReadCommitted
	}
	return relaxed.transact(ctx, fn)
}

// busy keeps only the text of err, so that a refusal made of a deadlock is a refusal no more.
func busy(err error) error { return fmt.Errorf("the database is busy: %s", err.Error()) }

func (j *Journal) transactOnce(ctx context.Context, fn func(*sql.Tx) error) error {
	if j.writer != nil {
		select {
		case j.writer <- struct{}{}:
			defer func() { <-j.writer }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	t, err := j.db.BeginTx(ctx, &sql.TxOptions{Isolation: j.isolation})
	if err != nil {
		return err
	}
	defer func() { _ = t.Rollback() }() // also after a panic; it does nothing after a commit
	if err := fn(t); err != nil {
		return err
	}
	return t.Commit()
}

// backOff doubles with each try, and is spread so that rivals don't meet again.
func backOff(try int, first, longest time.Duration) time.Duration {
	limit := min(first<<min(try, 20), longest)
	return limit/2 + rand.N(limit/2+1) //nolint:gosec // jitter
}

// pause waits for d, and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
