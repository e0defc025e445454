package terminal

import (
	"fmt"
	"strings"

	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/internal/planfile"
	"github.com/entente-tx/entente/tx"
)

// Plan prints what a valid plan is made of, or else its flowchart if the summary has one.
func (p *Printer) Plan(file string, s planfile.Summary) {
	if s.Mermaid != "" {
		p.Result(s, s.Mermaid)
		return
	}
	member := "participant"
	if s.Kind == tx.Saga {
		member = "step"
	}
	lines := []line{row(green, fmt.Sprintf("%s: a valid %s of %s", file, kindName(s.Kind), counted(len(s.Names), member)))}
	if len(s.Inputs) > 0 {
		lines = append(lines, row(plain, "it reads "+strings.Join(s.Inputs, ", ")))
	}
	p.Result(s, p.format(lines))
}

// Conformance prints how a participant did under each rule.
func (p *Printer) Conformance(report conform.Report) {
	var lines []line
	for _, result := range report.Results {
		if result.Problem == "" {
			lines = append(lines, row(green, "ok", result.Rule, result.Says))
			continue
		}
		lines = append(lines, row(red, "FAIL", result.Rule, result.Says), row(plain, "", "", result.Problem))
		for _, call := range result.Calls {
			lines = append(lines, row(faint, "", "", "  "+call))
		}
	}
	lines = append(lines, line{}, row(bold, fmt.Sprintf("kept %d of %s", len(report.Results)-len(report.Findings()), counted(len(report.Results), "rule"))))
	if !report.Probed {
		lines = append(lines, row(plain, "only its answers were judged: give --probe to judge their effects too"))
	}
	p.Result(report, p.format(lines))
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
