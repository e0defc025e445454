package terminal

import (
	"strings"

	"github.com/rivo/uniseg"

	"github.com/entente-tx/entente/internal/text"
)

// tint is the parameter of an ANSI colour.
type tint string

const (
	plain  tint = ""
	bold   tint = "1"
	faint  tint = "2"
	red    tint = "31"
	green  tint = "32"
	yellow tint = "33"
)

// line is one row of a table, or a sentence if it has one cell. Its cells are raw text.
type line struct {
	tint  tint
	cells []string
}

func row(t tint, cells ...string) line { return line{t, cells} }

// columns holds the widths of a table. They only grow, so a table can be printed in parts.
type columns []int

// format returns the lines as safe, aligned text. A limit above 0 cuts each to that width.
func (c *columns) format(lines []line, colour bool, limit int) string {
	safe := make([][]string, len(lines))
	for i, l := range lines {
		for j, cell := range l.cells {
			safe[i] = append(safe[i], text.Terminal(cell))
			if j == len(*c) {
				*c = append(*c, 0)
			}
			if len(l.cells) > 1 {
				(*c)[j] = max((*c)[j], uniseg.StringWidth(safe[i][j]))
			}
		}
	}
	var out strings.Builder
	for i, cells := range safe {
		for j := range len(cells) - 1 {
			cells[j] += strings.Repeat(" ", (*c)[j]-uniseg.StringWidth(cells[j]))
		}
		joined := cut(strings.TrimRight(strings.Join(cells, "  "), " "), limit)
		if colour && lines[i].tint != plain {
			joined = "\x1b[" + string(lines[i].tint) + "m" + joined + "\x1b[0m"
		}
		out.WriteString(joined + "\n")
	}
	return out.String()
}

func cut(s string, limit int) string {
	if limit <= 0 || uniseg.StringWidth(s) <= limit {
		return s
	}
	width := 0
	for clusters := uniseg.NewGraphemes(s); clusters.Next(); {
		if width += clusters.Width(); width >= limit {
			from, _ := clusters.Positions()
			return s[:from] + "…"
		}
	}
	return s
}

func (p *Printer) format(lines []line) string {
	return new(columns).format(lines, screenOf(p.Out).colour, 0)
}
