package participant

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"github.com/entente-tx/entente/internal/typed"
	"github.com/entente-tx/entente/tx"
)

// Change names one attempt's change to a [TwoPhase] participant's store: 49 characters
// of 0-9, a-f and -. The store keeps it with the change.
type Change string

var changePattern = regexp.MustCompile(`^[0-9a-f]{32}-[0-9a-f]{16}$`)

func newChange(branch tx.Branch) Change {
	var attempt [8]byte
	_, _ = rand.Read(attempt[:]) // it never fails
	return Change(string(branch) + "-" + hex.EncodeToString(attempt[:]))
}

// Branch returns the branch that made the change.
func (c Change) Branch() tx.Branch {
	branch, _, _ := strings.Cut(string(c), "-")
	return tx.Branch(branch)
}

// TwoPhase is a business activity's participant whose work is not in the journal's
// transaction, with data D and result R. It completes in four steps: Prepare, the
// journal's recovery record, ConfirmCompleted(true), and the report to the coordinator.
//
// Prepare is called once for a change. The other functions may be called again, late,
// and on several replicas at once, so each must act only on a change in the state that
// it expects, and otherwise succeed. Close and Cancel may be left out.
type TwoPhase[D, R any] struct {
	// Prepare makes the change durable but provisional, so that it can still go either way.
	Prepare func(ctx context.Context, change Change, data D) (R, error)
	// ConfirmCompleted commits a prepared change if confirmed is true, and otherwise rolls
	// it back. A change is never told both. It may be one that was never prepared.
	ConfirmCompleted func(ctx context.Context, change Change, confirmed bool) error
	// Unconfirmed lists the changes that are prepared, and neither committed nor rolled
	// back. It must list only those that were made with this journal.
	Unconfirmed func(ctx context.Context) ([]Change, error)
	// Compensate reverses a committed change.
	Compensate func(ctx context.Context, change Change, data D, result R) error
	// Close is told that a committed change stands.
	Close func(ctx context.Context, change Change, data D, result R) error
	// Cancel drops whatever was done apart from Prepare, when the participant ends without completing.
	Cancel func(ctx context.Context, data D) error
}

// Runtime returns a runtime for p. It returns a [tx.InvalidError] for bad options.
func (p TwoPhase[D, R]) Runtime(j *Journal, o RuntimeOptions) (*Runtime[D, R], error) {
	if p.Prepare == nil || p.ConfirmCompleted == nil || p.Unconfirmed == nil || p.Compensate == nil {
		return nil, &tx.InvalidError{Field: "TwoPhase", Problem: "needs Prepare, ConfirmCompleted, Unconfirmed and Compensate"}
	}
	return newRuntime[D, R](j, o, service{prepare: p.prepare, confirm: p.ConfirmCompleted, unconfirmed: p.Unconfirmed, outside: p.follow})
}

func (p TwoPhase[D, R]) prepare(ctx context.Context, r *record) error {
	data, err := typed.Data[D](r.Data)
	if err != nil {
		return err
	}
	result, err := p.Prepare(ctx, r.Change, data)
	if err != nil {
		return err
	}
	return keep(&r.entry, tx.VerbComplete, result)
}

// follow brings the store in line with the record.
func (p TwoPhase[D, R]) follow(ctx context.Context, r record, verb tx.Verb) error {
	switch verb {
	case tx.VerbComplete:
		return p.ConfirmCompleted(ctx, r.Change, true)
	case tx.VerbCancel:
		return p.drop(ctx, r)
	default:
	}
	fn := p.Compensate
	if verb == tx.VerbClose {
		fn = p.Close
	}
	if fn == nil {
		return nil
	}
	data, result, err := decode[D, R](r.Data, r.entry)
	if err != nil {
		return err
	}
	return fn(ctx, r.Change, data, result)
}

func (p TwoPhase[D, R]) drop(ctx context.Context, r record) error {
	if r.Change != "" {
		if err := p.ConfirmCompleted(ctx, r.Change, false); err != nil {
			return fmt.Errorf("rolling back change %s: %w", r.Change, err)
		}
	}
	if data, err := typed.Data[D](r.Data); err == nil && p.Cancel != nil {
		return p.Cancel(ctx, data)
	}
	return nil
}
