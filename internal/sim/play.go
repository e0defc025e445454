package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/tx"
)

// Play runs a script, and returns it with what happened indented under each line. So
// its result is a script too, which plays back as itself.
//
// The first line is a case (see [Parse]), and each other is an action as [World.Describe]
// writes it, or one of:
//
//	call NAME VERB   deliver, then answer
//	settle           all that needs to happen, oldest first, short of an operator's repairs
//	status           show the status
//
// Comments begin with #. The promises are checked after each action.
func Play(script string) (string, error) {
	var log strings.Builder
	var w *World
	err := func() (err error) {
		for line := range strings.Lines(script) {
			if line = strings.TrimRight(line, "\r\n"); strings.HasPrefix(line, " ") {
				continue
			}
			log.WriteString(line + "\n")
			switch {
			case line == "" || line[0] == '#':
			case w == nil:
				var c *Case
				if c, err = Parse(line); err == nil {
					w, err = newWorld(c, &log)
				}
			default:
				err = w.play(line)
			}
			if err != nil {
				return fmt.Errorf("%s: %w", line, err)
			}
		}
		return nil
	}()
	return strings.ReplaceAll(log.String(), " \n", "\n"), err
}

func (w *World) play(line string) error {
	switch word, rest, _ := strings.Cut(line, " "); word {
	case "call":
		if err := w.play("deliver " + rest); err != nil {
			return err
		}
		return w.play("answer " + rest)
	case "settle":
		return w.settle()
	case "status":
		w.sayStatus()
		return nil
	}
	var offered []string
	for _, a := range w.Faults(w.Actions(nil)) {
		if w.Describe(a) == line {
			return w.step(a)
		}
		offered = append(offered, w.Describe(a))
	}
	return fmt.Errorf("that can't happen now, but these can: %s", strings.Join(offered, "; "))
}

func (w *World) step(a Action) error {
	if w.Apply(a); w.breach != nil {
		return w.breach
	}
	return w.Judge(!slices.ContainsFunc(w.Actions(nil), Action.needed))
}

func (w *World) settle() error {
	for range maxDepth {
		actions := w.Actions(nil)
		i := slices.IndexFunc(actions, func(a Action) bool { return a.needed() && a.kind != mend })
		if i < 0 {
			w.sayStatus()
			return nil
		}
		if err := w.step(actions[i]); err != nil {
			return err
		}
	}
	return errEndless
}

func (w *World) sayStatus() {
	for n := range w.nodes {
		s := w.nodes[n].Status()
		line := fmt.Sprintf("= %s is %s %s", s.ID, s.State, s.Outcome)
		if s.Why() != "" {
			line = strings.TrimSpace(line) + ": " + s.Why()
		}
		w.say("%s", line)
		for _, p := range s.Participants {
			w.say("=   %s", w.summary(p))
		}
	}
}

func (w *World) summary(p tx.ParticipantStatus) string {
	words := []string{p.Name, p.State, string(p.Outcome)}
	note := func(applies bool, text string) {
		if applies {
			words = append(words, text)
		}
	}
	note(p.Verb != "", "owes "+string(p.Verb))
	note(p.FailedIn != "", "(failed in "+p.FailedIn+")")
	note(p.Heuristic != "", "(heuristic "+string(p.Heuristic)+")")
	note(p.TimedOut, "(timed out)")
	note(p.Resolved != "", "(resolved)")
	text := strings.Join(strings.Fields(strings.Join(words, " ")), " ")
	if i := w.index(p.Name); i >= 0 {
		text += ", holds " + w.branch(i, p.Round).Holds.String()
	}
	return text
}
