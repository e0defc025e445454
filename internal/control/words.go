package control

import (
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/document"
	"github.com/entente-tx/entente/tx"
)

// The words that commands take.
var (
	Kinds       = []tx.Kind{tx.Saga, tx.BusinessActivity, tx.Atomic}
	OpenKinds   = []tx.Kind{tx.BusinessActivity, tx.Atomic} // those that begin with no plan
	States      = []tx.State{tx.Active, tx.Committing, tx.Aborting, tx.Attention, tx.Ended}
	Protocols   = []tx.Protocol{tx.CoordinatorCompletion, tx.ParticipantCompletion, tx.Durable, tx.Volatile}
	Resolutions = []tx.Resolution{tx.AsDone, tx.AsFailed}
	// Reports are the messages that a participant sends of its own accord.
	Reports = []tx.Message{tx.Completed, tx.Exit, tx.Fail, tx.CannotComplete, tx.VoteAborted, tx.VoteReadOnly}
)

// IsReport reports whether m comes from a participant.
func IsReport(m tx.Message) bool { return m == tx.VotePrepared || slices.Contains(Reports, m) }

// Word returns the one of known that text is, in any letter case, or a [tx.InvalidError] for field.
func Word[W ~string](field, text string, known []W) (W, error) {
	if word := W(strings.ToLower(strings.TrimSpace(text))); slices.Contains(known, word) {
		return word, nil
	}
	words := Strings(known)
	cure := "use one of " + strings.Join(words, ", ")
	if meant, near := document.Nearest(text, words); near {
		cure = fmt.Sprintf("did you mean %s?", meant)
	}
	return "", &tx.InvalidError{Field: field, Problem: fmt.Sprintf("%.40q is not known: %s", text, cure)}
}

// Strings returns the words as plain strings.
func Strings[W ~string](words []W) []string {
	plain := make([]string, len(words))
	for i, word := range words {
		plain[i] = string(word)
	}
	return plain
}
