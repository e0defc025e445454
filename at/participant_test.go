package at_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/entente-tx/entente/at"
	"github.com/entente-tx/entente/tx"
)

type voter struct {
	vote at.Vote
	err  error
}

func (v voter) Prepare(context.Context, int) (at.Vote, error) { return v.vote, v.err }
func (voter) Commit(context.Context, int) error               { return nil }
func (voter) Rollback(context.Context, int) error             { return nil }

// Only a vote that is given with no error lets the transaction commit, or ends the calls.
func TestVotes(t *testing.T) {
	down, no := errors.New("down"), tx.Refuse("no")
	for v, want := range map[voter]tx.AnswerKind{
		{vote: at.Prepared}: tx.AnswerDone, {vote: at.ReadOnly}: tx.AnswerReadOnly, {vote: at.Aborted}: tx.AnswerAborted,
		{vote: at.Aborted, err: no}: tx.AnswerAborted, {vote: at.Prepared, err: no}: tx.AnswerRefused, {}: tx.AnswerRefused,
		{vote: at.Aborted, err: down}: tx.AnswerUnknown, {vote: at.ReadOnly, err: down}: tx.AnswerUnknown,
	} {
		assert.Equal(t, want, at.Handler[int](v).Handle(t.Context(), tx.Call{Verb: tx.VerbPrepare}).Kind, "%+v", v)
	}
}
