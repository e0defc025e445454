package xa

import (
	"context"
	"crypto/rand"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsat"
	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/tx"
)

const (
	// grace is how long a decision waits for another session to leave the branch
	// before it ends that session, which may be blocked on a lock, or frozen.
	grace = 250 * time.Millisecond
	// evictTimeout bounds the clearing up after a call whose own context has ended.
	evictTimeout = 5 * time.Second
)

// branch is one branch during one call.
type branch struct {
	*Resource
	key  tx.Branch
	name string
	// waited is how long this call has waited for other sessions.
	waited time.Duration
}

func (r *Resource) branch(ctx context.Context, key tx.Branch) (*branch, error) {
	prefix, err := r.scope(ctx)
	return &branch{Resource: r, key: key, name: prefix + string(key)}, err
}

func trialBranch() tx.Branch { return tx.Ref{Incarnation: rand.Text()}.Branch("trial", 0) }

// sighting is the participant's machine, as the database holds it.
type sighting struct {
	wsat.Participant
	registered bool
	reason     string
}

var endings = map[tx.Ending]machine.Input{
	tx.EndCommitted: wsat.Committed, tx.EndAborted: wsat.Aborted, tx.EndReadOnly: wsat.ReadOnly,
}

// observe reads the branch's state. An ending is final. Active is only a hint,
// as another session may be at work: it takes a claim to be sure.
func (b *branch) observe(ctx context.Context) (sighting, error) {
	row, registered, err := b.tables.read(ctx, b.key)
	seen := sighting{Participant: wsat.NewParticipant(), registered: registered, reason: row.reason}
	if err != nil {
		return seen, err
	}
	if row.ending != "" {
		seen.Participant = wsat.Participant{State: wsat.None, Ending: endings[row.ending]}
		if seen.Ending == "" {
			return seen, fmt.Errorf("branch %s has the unknown ending %q", b.name, row.ending)
		}
		return seen, nil
	}
	names, err := b.dialect.Prepared(ctx, b.control)
	if slices.Contains(names, b.name) {
		seen.State = wsat.PreparedSuccess
	}
	return seen, err
}

// claim opens the branch on a connection of db, and calls use, which must prepare or commit
// it. If use fails or ctx ends first, the session is ended, and with it all that is not prepared.
func (b *branch) claim(ctx context.Context, db *sql.DB, toPrepare bool, use func(*sql.Conn) error) error {
	return withConn(ctx, db, func(conn *sql.Conn) error {
		deadline, _ := ctx.Deadline()
		opts := dialect.ClaimOptions{Limit: max(time.Until(deadline), 0) + time.Second, ToPrepare: toPrepare}
		if toPrepare {
			opts.Isolation = b.isolation
		}
		session, err := b.dialect.Claim(ctx, conn, b.name, opts)
		if err != nil {
			return err
		}
		// A server does not notice a closed connection while it waits for a lock, and the
		// work may be busy elsewhere and not see that ctx has ended.
		stop := context.AfterFunc(ctx, func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), evictTimeout)
			defer cancel()
			_ = b.dialect.Evict(ctx, b.control, b.name, session) // opts.Limit is the last resort
		})
		defer func() {
			if ctx.Err() == nil {
				stop()
			}
		}()
		return use(conn)
	})
}

// withConn lends use a connection, which goes back to the pool only if it is known to be clean.
func withConn(ctx context.Context, db *sql.DB, use func(*sql.Conn) error) error {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	clean := false
	defer func() {
		if !clean {
			_ = conn.Raw(func(any) error { return driver.ErrBadConn })
		}
		_ = conn.Close()
	}()
	err = use(conn)
	clean = (err == nil || errors.Is(err, dialect.ErrBusy)) && ctx.Err() == nil
	return err
}

// bar ends the branch as aborted, unless it is in use, prepared or has ended. It reports whether it did.
func (b *branch) bar(ctx context.Context, reason string) (barred bool, err error) {
	err = b.claim(ctx, b.control, false, func(conn *sql.Conn) (err error) {
		if barred, err = b.tables.end(ctx, conn, b.key, tx.EndAborted, reason); err != nil {
			return err
		}
		return b.dialect.Commit(ctx, conn, b.name)
	})
	if errors.Is(err, dialect.ErrBusy) {
		return false, nil
	}
	return barred && err == nil, err
}

func (b *branch) finish(ctx context.Context, commit bool) error {
	return withConn(ctx, b.control, func(conn *sql.Conn) error { return b.dialect.Finish(ctx, conn, b.name, commit) })
}

// wait gives another session time with the branch. With evict, that time is limited to [grace].
func (b *branch) wait(ctx context.Context, evict bool) error {
	if evict && b.waited >= grace {
		b.waited = 0
		return b.dialect.Evict(ctx, b.control, b.name, 0)
	}
	pause := min(b.waited+2*time.Millisecond, grace/2)
	b.waited += pause
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return fmt.Errorf("another session is still busy with this branch: %w", ctx.Err())
	}
}
