package terminal

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

const (
	timeLayout = "2006-01-02 15:04:05"
	// maxResult is how much of a result fits in a table. JSON has it whole.
	maxResult = 60
	// maxAdvised is for how many stuck participants the repair is spelt out.
	maxAdvised = 3
)

var kindNames = map[tx.Kind]string{tx.Saga: "saga", tx.BusinessActivity: "business activity", tx.Atomic: "atomic transaction"}

func kindName(kind tx.Kind) string { return cmp.Or(kindNames[kind], "transaction") }

// Status prints how a transaction stands, with a table of its participants.
func (p *Printer) Status(s tx.Status) {
	lines := append([]line{headline(s)}, facts(s)...)
	if len(s.Participants) > 0 {
		lines = append(lines, line{}, participantHeader(s.Kind))
	}
	for _, member := range s.Participants {
		lines = append(lines, participantRow(member))
	}
	if cures := advice(s); len(cures) > 0 {
		lines = append(lines, line{}, row(bold, "To go on:"))
		for _, cure := range cures {
			lines = append(lines, row(plain, "  "+sentence("starter", sentence(p.Flags...), cure)))
		}
	}
	p.Result(control.Whole(s), p.format(lines))
}

func headline(s tx.Status) line {
	return row(cmp.Or(statusTint(s), bold), fmt.Sprintf("%s %s: %s", kindName(s.Kind), s.ID, standing(s)))
}

func standing(s tx.Status) string {
	switch {
	case s.Terminated:
		return "terminated, needs attention"
	case s.State == tx.Attention:
		return "needs attention"
	case s.Provisional && s.State != tx.Ended:
		return "provisional, until its parent decides"
	}
	return cmp.Or(string(s.Outcome), string(s.State))
}

func statusTint(s tx.Status) tint {
	switch {
	case s.State == tx.Attention, s.Outcome == tx.Heuristic:
		return red
	case s.Outcome == tx.Aborted:
		return yellow
	case s.State == tx.Ended:
		return green
	}
	return plain
}

func facts(s tx.Status) []line {
	var lines []line
	fact := func(label, value string) {
		if value != "" {
			lines = append(lines, row(plain, fmt.Sprintf("  %-9s %s", label, value)))
		}
	}
	fact("stuck on", s.Attention)
	fact("reason", s.Reason)
	if s.State == tx.Attention {
		fact("decision", cmp.Or(string(s.Decision), "none yet"))
	}
	fact("parent", string(s.Parent))
	if s.Ended.IsZero() || s.Began.IsZero() {
		fact("began", clock(s.Began))
	} else {
		fact("began", fmt.Sprintf("%s, took %s", clock(s.Began), s.Ended.Sub(s.Began).Round(time.Millisecond)))
	}
	if s.Decision == "" && s.State != tx.Ended {
		fact("deadline", clock(s.Deadline))
	}
	for _, r := range s.Repairs {
		fact("repair", sentence(clock(r.At), string(r.Action), r.Participant, led("as ", string(r.As)), led("to ", r.To), led("by ", r.By))+led(": ", r.Reason))
	}
	for _, note := range s.Notes {
		fact("note", note)
	}
	return lines
}

func participantHeader(kind tx.Kind) line {
	who := "PARTICIPANT"
	if kind == tx.Saga {
		who = "STEP"
	}
	return row(faint, who, "STATE", "OUTCOME", "ATTEMPTS", "DETAIL")
}

func participantRow(p tx.ParticipantStatus) line {
	colour := plain
	switch {
	case p.Attention, p.Outcome == tx.EndHeuristic:
		colour = red
	case p.Outcome.Stands():
		colour = green
	case p.Error != "":
		colour = yellow
	}
	return row(colour, p.Name, p.State, cmp.Or(string(p.Outcome), "-"), strconv.Itoa(p.Attempts), detail(p))
}

func detail(p tx.ParticipantStatus) string {
	var parts []string
	note := func(is bool, part string) {
		if is {
			parts = append(parts, part)
		}
	}
	note(p.Verb != "" && p.Attention, "stuck on "+string(p.Verb))
	note(p.Verb != "" && !p.Attention, "awaiting "+string(p.Verb))
	note(p.Heuristic != "", "heuristic "+string(p.Heuristic))
	note(p.Resolved != "", "resolved as "+string(p.Resolved))
	note(p.TimedOut, "timed out")
	note(p.FailedIn != "", "failed in "+p.FailedIn)
	note(p.Error != "", p.Error)
	note(len(parts) == 0 && string(p.Result) != "null", cut(string(p.Result), maxResult))
	return strings.Join(parts, "; ")
}

// advice returns the commands that would move a stuck transaction on.
func advice(s tx.Status) []string {
	command := func(name string, words []string, flags string) string {
		dashes := ""
		for i, word := range words {
			if words[i] = text.Shell(word); strings.HasPrefix(word, "-") {
				dashes = "--"
			}
		}
		if dashes != "" {
			return sentence(name, flags, dashes, sentence(words...))
		}
		return sentence(name, sentence(words...), flags)
	}
	id := string(s.ID)
	if s.Terminated {
		return []string{command("recover", []string{id}, "")}
	}
	if s.State != tx.Attention {
		return nil
	}
	cures := []string{command("retry", []string{id}, "") + "    # once the fault is mended"}
	for _, p := range s.Participants {
		if p.Attention && len(cures) <= maxAdvised {
			cures = append(cures, command("resolve", []string{id, p.Name}, "--as done --reason TEXT")+"    # if you did it by hand; else --as failed")
		}
	}
	return cures
}

func clock(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format(timeLayout)
}

// led returns s after its lead, or nothing if s is empty.
func led(lead, s string) string {
	if s == "" {
		return ""
	}
	return lead + s
}

// sentence joins the words that are not empty.
func sentence(words ...string) string {
	var out string
	for _, word := range words {
		out += led(" ", word)
	}
	return strings.TrimPrefix(out, " ")
}
