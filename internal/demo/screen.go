package demo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/examples/nightout"
	"github.com/entente-tx/entente/tx"
)

type style string

const (
	bold   style = "1"
	faint  style = "2"
	red    style = "31"
	green  style = "32"
	yellow style = "33"
)

// screen prints the messages as they pass.
type screen struct {
	out    io.Writer
	colour bool

	mu   sync.Mutex
	lose string
}

func newScreen(out io.Writer) *screen {
	file, ok := out.(*os.File)
	return &screen{out: out, colour: ok && term.IsTerminal(int(file.Fd())) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

func (s *screen) paint(how style, text string) string {
	if !s.colour || text == "" {
		return text
	}
	return "\x1b[" + string(how) + "m" + text + "\x1b[0m"
}

func (s *screen) intro() {
	fmt.Fprintln(s.out, "A night out needs a table, theatre seats and a taxi: all three, or none.")
	fmt.Fprintln(s.out, "Each is a service with its own database. ← is a call to it, and → is what it says.")
}

func (s *screen) begin(number int, story story) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lose = story.lose
	fmt.Fprintf(s.out, "\n%s\n", s.paint(bold, fmt.Sprint(number, ". ", story.title)))
}

// step prints one exchange. A service that speaks unasked has no verb.
func (s *screen) step(service string, verb tx.Verb, how style, said, detail string) {
	asked := ""
	if verb != "" {
		asked = "← " + string(verb)
	}
	line := fmt.Sprintf("   %-10s  %-12s  → %s  %s", service, asked, s.paint(how, said), s.paint(faint, detail))
	fmt.Fprintln(s.out, strings.TrimRight(line, " "))
}

func (s *screen) end(status tx.Status, before, after nightout.Stock, link string) {
	how := green
	if status.Outcome != tx.Committed {
		how = yellow
	}
	fmt.Fprintf(s.out, "   %s  tables %d → %d, seats %d → %d, cars %d → %d\n   %s\n",
		s.paint(bold+";"+how, fmt.Sprintf("%-10s", status.Outcome)),
		before.Tables, after.Tables, before.Seats, after.Seats, before.Cars, after.Cars, s.paint(faint, link))
}

// watch returns h with its calls shown.
func (s *screen) watch(h tx.Handler) tx.Handler {
	watched := h
	watched.Verbs = make(map[tx.Verb]tx.HandlerFunc)
	for verb := range h.Verbs {
		watched.Verbs[verb] = func(ctx context.Context, call tx.Call) tx.Answer { return s.answered(call, h.Handle(ctx, call)) }
	}
	return watched
}

func (s *screen) answered(call tx.Call, answer tx.Answer) tx.Answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	how, said, detail := green, string(answer.Kind), cmp.Or(answer.Reason, receipt(answer.Result))
	switch {
	case call.Participant == s.lose:
		s.lose, answer = "", tx.AnswerOf(errors.New("the demo dropped this reply"))
		detail += ", but the demo drops this reply"
		how = yellow
	case answer.Kind != tx.AnswerDone:
		how = red
	case call.Verb == tx.VerbPrepare:
		said = "prepared"
	}
	s.step(call.Participant, call.Verb, how, said, detail)
	return answer
}

// reports is the services' way to the coordinator, with their reports shown.
type reports struct {
	*entente.Client
	screen *screen
}

func (r reports) Send(ctx context.Context, to tx.Ref, request tx.Request) (tx.Receipt, error) {
	if request.Message != tx.Enlist {
		how := red
		if request.Message == tx.Completed {
			how = green
		}
		r.screen.step(request.Participant, "", how, string(request.Message), cmp.Or(request.Reason, receipt(request.Result)))
	}
	return r.Client.Send(ctx, to, request)
}

func receipt(result json.RawMessage) (text string) {
	_ = json.Unmarshal(result, &text) // most answers have none
	return text
}
