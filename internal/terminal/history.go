package terminal

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// History prints who was told what, and when.
func (p *Printer) History(events []tx.Event) {
	lines := []line{row(faint, "TIME", "AFTER", "WHO", "WHAT")}
	for _, e := range events {
		who, colour := cmp.Or(e.Participant, "-"), plain
		what := e.What
		switch e.Kind {
		case tx.EventCall:
			what = "is told " + what
		case tx.EventAnswer:
			if what = "answers " + what; failed(e) {
				colour = yellow
			}
		case tx.EventRequest:
			what = "message " + what
		case tx.EventBegan, tx.EventEnded:
			what, colour = sentence(string(e.Kind), what), bold
		case tx.EventNote:
		}
		after := "+" + e.At.Sub(events[0].At).Round(time.Millisecond).String()
		lines = append(lines, row(colour, e.At.Local().Format(timeLayout+".000"), after, who, what+led(": ", e.Reason)))
	}
	p.Result(append([]tx.Event{}, events...), p.format(lines))
}

func failed(e tx.Event) bool {
	return e.What == string(tx.AnswerRefused) || e.What == string(tx.AnswerUnknown)
}

// Sequence draws a history as a Mermaid sequence diagram.
func Sequence(id tx.ID, events []tx.Event) string {
	var head, body strings.Builder
	fmt.Fprintf(&head, "sequenceDiagram\n    actor u as client\n    participant c as %s\n", text.Mermaid(string(id)))
	lanes := map[string]string{"": "c"}
	for _, e := range events {
		lane, known := lanes[e.Participant]
		if !known {
			lane = fmt.Sprint("p", len(lanes))
			lanes[e.Participant] = lane
			fmt.Fprintf(&head, "    participant %s as %s\n", lane, text.Mermaid(e.Participant))
		}
		arrow, what := "Note over "+lane, e.What
		switch {
		case e.Kind == tx.EventCall:
			arrow = "c->>" + lane
		case e.Kind == tx.EventAnswer && failed(e):
			arrow = lane + "--xc"
		case e.Kind == tx.EventAnswer:
			arrow = lane + "-->>c"
		case e.Kind == tx.EventRequest && e.Participant != "" && control.IsReport(tx.Message(e.What)):
			arrow = lane + "->>c"
		case e.Kind == tx.EventRequest:
			arrow, what = "u->>c", sentence(what, e.Participant)
		case e.Kind != tx.EventNote:
			what = sentence(string(e.Kind), what)
		}
		// In a message, only the first colon means anything.
		label := strings.ReplaceAll(text.Mermaid(what+led(": ", cut(e.Reason, maxResult))), "#58;", ":")
		fmt.Fprintf(&body, "    %s: %s\n", arrow, label)
	}
	return head.String() + body.String()
}
