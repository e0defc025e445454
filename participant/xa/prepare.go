package xa

import (
	"context"
	"database/sql"
	"errors"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/wsat"
	"github.com/entente-tx/entente/participant/internal/dialect"
	"github.com/entente-tx/entente/tx"
)

func (b *branch) prepare(ctx context.Context, call tx.Call, work func(Querier) error) (tx.Answer, error) {
	first, err := b.tables.register(ctx, call)
	for ; err == nil; first, err = false, b.wait(ctx, false) {
		// A repeat is answered without a working connection: they may all be waiting for this branch's locks.
		if !first {
			if answer, voted, err := b.earlierVote(ctx); voted || err != nil {
				return answer, err
			}
		}
		answer, err := b.gatherVote(ctx, work)
		if !errors.Is(err, dialect.ErrBusy) {
			return answer, err
		}
	}
	return tx.Answer{}, err
}

func (b *branch) earlierVote(ctx context.Context) (answer tx.Answer, voted bool, err error) {
	seen, err := b.observe(ctx)
	move := seen.Step(wsat.Prepare)
	return vote(move.Send, seen.reason), move.Do != wsat.GatherVote, err
}

// vote is the answer for a message of the machine. It sends none once it has
// committed, but a call needs an answer, and "prepared" is the vote that it gave.
func vote(message machine.Input, reason string) tx.Answer {
	switch message {
	case wsat.Aborted:
		return tx.Answer{Kind: tx.AnswerAborted, Reason: reason}
	case wsat.ReadOnly:
		return tx.Answer{Kind: tx.AnswerReadOnly}
	default:
		return tx.Answer{Kind: tx.AnswerDone}
	}
}

// gatherVote runs the work. It returns [dialect.ErrBusy] if another call got to the branch first.
func (b *branch) gatherVote(ctx context.Context, work func(Querier) error) (answer tx.Answer, err error) {
	err = b.claim(ctx, b.work, true, func(conn *sql.Conn) error {
		ours, err := b.tables.end(ctx, conn, b.key, tx.EndCommitted, "")
		switch {
		case err != nil:
			return err
		case ours:
			answer, err = b.run(ctx, conn, work)
			return err
		}
		if err := b.dialect.Commit(ctx, conn, b.name); err != nil {
			return err
		}
		return dialect.ErrBusy
	})
	var unfit *dialect.UnfitError
	switch fault, explained := b.dialect.Classify(err); {
	case fault == dialect.Rejected, errors.As(err, &unfit):
		return b.abort(ctx, explained.Error())
	case fault == dialect.Escaped:
		// Not an aborted vote: the rollback that follows a refusal finds out what stands.
		err = tx.Refuse("the work ended the database transaction: it must not commit or roll back")
	}
	return answer, err
}

// run runs the work in a claimed branch, and prepares or ends that branch.
func (b *branch) run(ctx context.Context, conn *sql.Conn, work func(Querier) error) (tx.Answer, error) {
	if _, err := conn.ExecContext(ctx, "SAVEPOINT entente_work"); err != nil {
		return tx.Answer{}, err
	}
	err := lend(conn, work)
	ending, reason := tx.EndReadOnly, ""
	switch fault, _ := b.dialect.Classify(err); {
	case err == nil:
		// This fails if the work swallowed an error that spoiled the transaction. PostgreSQL's
		// PREPARE TRANSACTION would roll back instead, and report no error.
		if _, err := conn.ExecContext(ctx, "RELEASE SAVEPOINT entente_work"); err != nil {
			return tx.Answer{}, err
		}
		return vote(wsat.VotePrepared, ""), b.dialect.Prepare(ctx, conn, b.name)
	case errors.Is(err, ErrReadOnly):
	case fault == dialect.Rejected, tx.AnswerOf(err).Kind == tx.AnswerRefused:
		ending, reason = tx.EndAborted, err.Error()
	default:
		return tx.Answer{}, err
	}
	// The vote is stored before the claim is given up, so that a waiting repeat gives the same one.
	if _, err := conn.ExecContext(ctx, "ROLLBACK TO SAVEPOINT entente_work"); err != nil {
		return tx.Answer{}, err
	}
	if err := b.tables.amend(ctx, conn, b.key, ending, reason); err != nil {
		return tx.Answer{}, err
	}
	return vote(endings[ending], reason), b.dialect.Commit(ctx, conn, b.name)
}

// abort votes against a branch that this call has lost hold of. The vote counts only
// once it is stored, because another attempt may have prepared the branch meanwhile.
func (b *branch) abort(ctx context.Context, reason string) (tx.Answer, error) {
	for {
		if _, err := b.bar(ctx, reason); err != nil {
			return tx.Answer{}, err
		}
		if answer, voted, err := b.earlierVote(ctx); voted || err != nil {
			return answer, err
		}
		if err := b.wait(ctx, false); err != nil {
			return tx.Answer{}, err
		}
	}
}
