package planfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/tx"
)

// Summary describes a plan that has passed its check.
type Summary struct {
	Kind tx.Kind `json:"kind"`
	// Names are those of its steps or participants.
	Names []string `json:"names"`
	// Inputs are the paths that it reads from its input.
	Inputs []string `json:"inputs"`
	// Mermaid is its [Flowchart], if that was asked for.
	Mermaid string `json:"mermaid,omitempty"`
}

// Summarize describes a plan that has passed its check.
func Summarize(plan tx.Plan) Summary {
	s := Summary{Kind: cmp.Or(plan.Kind, tx.Saga), Inputs: []string{}}
	for _, step := range plan.Steps {
		s.Names = append(s.Names, step.Name)
	}
	for _, p := range plan.Participants {
		s.Names = append(s.Names, p.Name)
	}
	eachReference(plan, func(ref refs.Ref) {
		if ref.Step == "" {
			s.Inputs = append(s.Inputs, strings.Join(append([]string{"input"}, ref.Path...), "."))
		}
	})
	slices.Sort(s.Inputs)
	s.Inputs = slices.Compact(s.Inputs)
	return s
}

// Flowchart draws a plan that has passed its check, in Mermaid.
func Flowchart(plan tx.Plan) string {
	var out strings.Builder
	out.WriteString("flowchart TD\n")
	ids := map[string]int{}
	for i, step := range plan.Steps {
		ids[step.Name] = i
		fmt.Fprintf(&out, "    s%d[\"%s<br>%s\"]\n", i, text.Mermaid(step.Name), strings.Join(traits(step), ", "))
	}
	for i, step := range plan.Steps {
		if step.After == nil && i > 0 {
			fmt.Fprintf(&out, "    s%d --> s%d\n", i-1, i)
		}
		for _, name := range step.After {
			fmt.Fprintf(&out, "    s%d --> s%d\n", ids[name], i)
		}
	}
	protocol := tx.CoordinatorCompletion
	if plan.Kind == tx.Atomic {
		protocol = tx.Durable
	}
	for i, p := range plan.Participants {
		fmt.Fprintf(&out, "    c((%s)) -->|%s| p%d[\"%s\"]\n", plan.Kind, cmp.Or(p.Protocol, protocol), i, text.Mermaid(p.Name))
	}
	return out.String()
}

func traits(step tx.Step) []string {
	var words []string
	if step.Go != "" {
		words = append(words, "go "+text.Mermaid(step.Go))
	}
	for verb, endpoint := range step.Endpoints {
		if endpoint.URL != tx.NoUndo {
			words = append(words, string(verb))
		}
	}
	if step.Optional {
		words = append(words, "optional")
	}
	if step.Pivot {
		words = append(words, "pivot")
	}
	return words
}
