package terminal

import (
	"cmp"
	"iter"

	"github.com/entente-tx/entente/internal/control"
	"github.com/entente-tx/entente/tx"
)

// batch is how many rows are held back, to align them.
const batch = 100

// List prints transactions as they arrive. If they break off, what was printed is
// still whole: rows of a table, or a JSON array.
func (p *Printer) List(statuses iter.Seq2[tx.Status, error]) error {
	var widths columns
	colour := screenOf(p.Out).colour
	held := []line{row(faint, "ID", "KIND", "STATE", "OUTCOME", "BEGAN", "DETAIL")}
	count := 0
	var failure error
	for s, err := range statuses {
		if failure = cmp.Or(err, p.failed); failure != nil {
			break
		}
		switch count++; {
		case p.JSON && count == 1:
			p.write("[\n" + encode(control.Whole(s), ""))
		case p.JSON:
			p.write(",\n" + encode(control.Whole(s), ""))
		default:
			if held = append(held, listRow(s)); len(held) > batch {
				p.write(widths.format(held, colour, 0))
				held = held[:0]
			}
		}
	}
	switch {
	case count > 0 && p.JSON:
		p.write("\n]\n")
	case count > 0:
		p.write(widths.format(held, colour, 0))
	case failure == nil:
		p.Result([]tx.Status{}, "")
		p.Note("no transactions")
	}
	return failure
}

func listRow(s tx.Status) line {
	why := s.Why()
	if s.Terminated {
		why = cmp.Or(why, "terminated")
	}
	return row(statusTint(s), string(s.ID), string(s.Kind), string(s.State), cmp.Or(string(s.Outcome), "-"), cmp.Or(clock(s.Began), "-"), why)
}
