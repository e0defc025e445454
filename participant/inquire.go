package participant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

var errForeign = errors.New("its transaction is in another namespace than the coordinator's")

// inquire asks what became of the transaction, and follows the verdict.
func (e *engine) inquire(ctx context.Context, r record) (record, error) {
	if r.runtime == "" {
		return r, nil
	}
	verdict, err := e.Coordinator.Ask(ctx, r.ref, r.participant)
	if err != nil {
		return r, fmt.Errorf("asking the coordinator: %w", err)
	}
	if verdict == tx.VerdictUnknown {
		verdict = e.presume(ctx, r.status())
	}
	verb := tx.VerbCompensate
	switch verdict {
	case tx.VerdictAbort:
		if r.Machine.State == wsba.Closing {
			verb = tx.VerbClose // the order was the decision, whatever is presumed now
		}
	case tx.VerdictCommit:
		verb = tx.VerbClose
	case tx.VerdictForeign:
		return r, errForeign
	case tx.VerdictManual:
		return e.edit(ctx, r, func(_ *sql.Tx, now *record) error {
			if now.Machine.State != wsba.Ended {
				now.state, now.Unfinished, now.Unreported = resolved, false, false
			}
			return nil
		})
	default:
		return r, nil
	}
	now, err := e.obey(ctx, r, verb)
	if err != nil {
		return now, err
	}
	return now, now.answer(verb)
}

// presume returns the verdict on a transaction that the coordinator doesn't know.
func (e *engine) presume(ctx context.Context, s Status) tx.Verdict {
	if e.OnUnknown != nil {
		if verdict := e.OnUnknown(ctx, s); verdict == tx.VerdictCommit || verdict == tx.VerdictAbort {
			return verdict
		}
		return tx.VerdictUnknown
	}
	verdict := tx.VerdictUnknown
	if e.PresumeAbort {
		verdict = tx.VerdictAbort
	}
	e.Logger.WarnContext(ctx, "the transaction is missing or was terminated",
		"transaction", s.Transaction.ID, "participant", s.Participant, "state", s.State, "presumed", verdict)
	return verdict
}
