package checker

import (
	"fmt"
	"slices"

	"github.com/entente-tx/entente/tx"
)

// Rule names a promise.
type Rule string

// The promises.
const (
	OneOrder Rule = "one order" // nobody hears both commit and abort
	Agree    Rule = "agree"     // all go the same way
	Truth    Rule = "truth"     // what the client was told is so, and stays so
	Undone   Rule = "undone"    // an abort leaves no work behind
	Once     Rule = "once"      // each effect happens once
	Ends     Rule = "ends"      // once the faults stop, nothing stays open
)

// Violation is a broken promise.
type Violation struct {
	ID     tx.ID
	Rule   Rule
	Detail string
}

func (v Violation) Error() string { return fmt.Sprintf("%s breaks %q: %s", v.ID, v.Rule, v.Detail) }

type judge struct {
	*Record
	found []Violation
}

func (j *judge) blame(rule Rule, format string, args ...any) {
	j.found = append(j.found, Violation{j.ID, rule, fmt.Sprintf(format, args...)})
}

// Safe checks the promises that hold at every moment.
func (r *Record) Safe() []Violation {
	j := judge{Record: r}
	j.safe()
	return j.found
}

// Check checks every promise. The faults must have stopped, and all must be quiet.
func (r *Record) Check() []Violation {
	j := judge{Record: r}
	j.safe()
	if len(r.Told) == 0 || r.Told[len(r.Told)-1].Outcome == "" {
		j.blame(Ends, "the client never learnt an outcome")
		return j.found
	}
	result := &r.Told[len(r.Told)-1]
	j.outcome(result)
	for i := range r.Parts {
		if p := &r.Parts[i]; !slices.ContainsFunc(r.Parts[:i], func(o Part) bool { return o.Name == p.Name }) {
			j.participant(result, p.Name)
		}
	}
	return j.found
}

func (j *judge) safe() {
	// A refused confirm is the one thing that may turn a commit round.
	turned := slices.ContainsFunc(j.Parts, func(p Part) bool { return p.Refused&confirm != 0 })
	var kept, undone *Part
	for i := range j.Parts {
		p := &j.Parts[i]
		if p.Applied > 1 || p.Reversed > p.Applied {
			j.blame(Once, "%s applied its work %d times, and reversed it %d times", p.Name, p.Applied, p.Reversed)
		}
		if turned || p.Role&Provisional != 0 {
			continue
		}
		switch keeps, undoes := p.Heard&keeping != 0, p.Heard&undoing != 0; {
		case keeps && undoes:
			j.blame(OneOrder, "%s heard %s", p.Name, p.Heard&(keeping|undoing))
		case keeps:
			kept = p
		case undoes && p.Role&Optional == 0 && !j.Mixed && !p.Retried:
			undone = p
		}
	}
	if kept != nil && undone != nil {
		j.blame(Agree, "%s heard %s, but %s heard %s", kept.Name, kept.Heard&keeping, undone.Name, undone.Heard&undoing)
	}
	var decision, outcome tx.Outcome
	for i := range j.Told {
		s := &j.Told[i]
		switch {
		case outcome != "" && s.Outcome != "" && s.Outcome != outcome:
			j.blame(Truth, "the client was told %s, and then %s", outcome, s.Outcome)
		case s.Decision == "":
			continue
		case decision != "" && s.Decision != decision && (!turned || decision == tx.Aborted):
			j.blame(Truth, "the client was told of a decision for %s, and then for %s", decision, s.Decision)
		case s.Decision == tx.Aborted && kept != nil:
			j.blame(Truth, "the client was told that it aborts, but %s heard %s", kept.Name, kept.Heard&keeping)
		case s.Decision == tx.Committed && undone != nil:
			j.blame(Truth, "the client was told that it commits, but %s heard %s", undone.Name, undone.Heard&undoing)
		}
		decision = s.Decision
		if s.Outcome != "" {
			outcome = s.Outcome
		}
	}
}

// outcome checks that an ending other than the plain two has its cause.
func (j *judge) outcome(result *tx.Status) {
	strayed := func(p Part) bool { return p.Role&Irreversible != 0 || p.Refused&(keeping|undoing) != 0 }
	named := func(p tx.ParticipantStatus) bool { return p.Outcome == tx.EndHeuristic }
	switch heuristic := result.Outcome == tx.Heuristic; {
	case result.Outcome == tx.Mixed && !j.Mixed:
		j.blame(Truth, "it ended mixed, which nobody asked for")
	case heuristic && !j.Interfered && !slices.ContainsFunc(j.Parts, strayed):
		j.blame(Truth, "it ended heuristic, though everyone did as told")
	case !heuristic && slices.ContainsFunc(result.Participants, named):
		j.blame(Truth, "it ended %s, and hides a participant that went its own way", result.Outcome)
	}
}

// participant compares what one participant holds, over all its branches, with the result.
func (j *judge) participant(result *tx.Status, name string) {
	var role Role
	var left bool
	var pending, standing int
	for i := range j.Parts {
		if p := &j.Parts[i]; p.Name == name {
			role, left = role|p.Role, left || p.Left
			switch p.Holds {
			case Pending:
				pending++
			case Stands:
				standing++
			case Nothing:
			}
		}
	}
	reported, listed := result.Participant(name)
	aborted := result.Outcome == tx.Aborted || result.Decision == tx.Aborted
	switch {
	case pending+standing > 1:
		j.blame(Once, "%s holds the work of %d rounds", name, pending+standing)
	case reported.Outcome == tx.EndHeuristic, reported.Outcome == tx.EndAbandoned && role&Volatile != 0:
		// The result says that nothing is promised of this one.
	case reported.Heuristic == tx.HeuristicHazard && role&Optional != 0 && !aborted:
		// Likewise: its work was wanted, and can't be learnt of or undone.
	case aborted && pending+standing > 0 && role&NeedsNoUndo == 0:
		j.blame(Undone, "it aborted, and %s still holds its work", name)
	case role&NeedsNoUndo != 0 && reported.Outcome == tx.EndKept:
	case pending > 0:
		j.blame(Ends, "it ended %s, and %s still waits for the outcome", result.Outcome, name)
	case !aborted && standing == 0 && !left && role&Optional == 0 && (!j.Mixed || result.Outcome == tx.Committed):
		j.blame(Agree, "it ended %s, and %s holds nothing", result.Outcome, name)
	case listed && reported.Outcome.Stands() != (standing > 0) && !left:
		j.blame(Truth, "%s is reported as %s, and holds the work of %d rounds", name, reported.Outcome, standing)
	case !listed && standing > 0 && len(result.Participants) > 0:
		j.blame(Truth, "the result leaves out %s, whose work stands", name)
	}
}
