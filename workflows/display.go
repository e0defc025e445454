package workflows

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/entente-tx/entente/internal/machine"
	"github.com/entente-tx/entente/internal/text"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// publish brings the Temporal UI, and lists, up to date.
func (h *host) publish(ctx workflow.Context) {
	d := h.foremost()
	// A user's own details are not written over.
	if workflow.GetCurrentDetails(ctx) == h.details {
		h.details = details(d.m.Transaction)
		workflow.SetCurrentDetails(ctx, h.details)
	}
	listing := wire.Listing{State: d.m.Stage()}
	if listing.State == tx.Ended {
		listing.Outcome = d.m.Outcome
	}
	// A fast transaction passes through its states before a list could show them, and
	// one that completes with nothing listed is known to have committed.
	unlisted := d.m.Plan.Fast && !d.lingering && h.listed.State == tx.Active &&
		listing.State != tx.Attention && (listing.Outcome == "" || listing.Outcome == tx.Committed)
	if unlisted || listing == h.listed {
		return
	}
	h.listed = listing
	if listing.State == tx.Attention {
		workflow.GetLogger(ctx).Warn("transaction needs attention", "transaction", string(d.m.Ref.ID), "participant", firstStuck(d.m.Transaction))
	}
	// Lists are a convenience: a failure to write one must not stop a transaction.
	switch {
	case h.searchable:
		updates := []temporal.SearchAttributeUpdate{wire.StateAttribute.ValueSet(string(listing.State))}
		if listing.Outcome != "" {
			updates = append(updates, wire.OutcomeAttribute.ValueSet(string(listing.Outcome)))
		}
		if !h.coordinator {
			updates = append(updates, wire.KindAttribute.ValueSet(string(tx.Saga)))
		}
		_ = workflow.UpsertTypedSearchAttributes(ctx, updates...)
	case h.coordinator:
		_ = workflow.UpsertMemo(ctx, map[string]any{wire.ListingMemo: listing})
	}
}

func firstStuck(t *machine.Transaction) string {
	for p := range t.All {
		if t.Stuck(p) {
			return p.Name
		}
	}
	return ""
}

// maxRows keeps the details below Temporal's limit of 20,000 bytes.
const maxRows = 15

// details is the Markdown that the Temporal UI shows: how it stands, a table of
// participants, and the commands that would repair it.
func details(t *machine.Transaction) string {
	var out strings.Builder
	state, why := t.Stage(), t.Reason
	headline := string(state)
	switch state {
	case tx.Ended:
		headline = string(t.Outcome)
	case tx.Attention:
		headline, why = "needs attention", t.Trouble()
	default:
	}
	fmt.Fprintf(&out, "**%s%s**", strings.ToUpper(headline[:1]), headline[1:])
	if why != "" {
		out.WriteString(": " + text.Markdown(why))
	}
	if t.IsLRA() {
		fmt.Fprintf(&out, "\n\nLRA status: %s", t.LRA.Status)
	}
	if len(t.Parties) > 0 {
		out.WriteString("\n\n| Participant | State | Outcome | Attempts | Last error |\n|---|---|---|---|---|\n")
	}
	for _, p := range rows(t) {
		outcome := string(p.Ending)
		if p.Wanted() {
			outcome = "owes an answer to " + string(p.Call.Verb)
		}
		fmt.Fprintf(&out, "| %s | %s | %s | %d | %s |\n", text.Markdown(p.Name), p.State, outcome, p.Attempts, text.Markdown(p.Error))
	}
	if more := len(t.Parties) - maxRows; more > 0 {
		fmt.Fprintf(&out, "\nand %d more\n", more)
	}
	if state == tx.Attention {
		out.WriteString("\nTo repair it:\n\n")
		for _, command := range repairs(t) {
			// An indented block has no fence that a name could close.
			out.WriteString("    starter " + text.Terminal(command) + "\n")
		}
	}
	return out.String()
}

// rows picks the parties to show. If not all fit, those in trouble go first.
func rows(t *machine.Transaction) []*machine.Party {
	parties := slices.Collect(t.All)
	if len(parties) <= maxRows {
		return parties
	}
	var picked []*machine.Party
	for _, matters := range []func(*machine.Party) bool{
		func(p *machine.Party) bool { return t.Stuck(p) || p.Ending == tx.EndHeuristic },
		func(p *machine.Party) bool { return p.Error != "" },
		(*machine.Party).Wanted,
		func(*machine.Party) bool { return true },
	} {
		for _, p := range parties {
			if len(picked) < maxRows && matters(p) && !slices.Contains(picked, p) {
				picked = append(picked, p)
			}
		}
	}
	return picked
}

func repairs(t *machine.Transaction) []string {
	id := text.Shell(string(t.Ref.ID))
	switch {
	case t.Frozen:
		return []string{"recover " + id}
	case t.Orphan == machine.ParentStopped:
		return []string{"recover " + text.Shell(string(t.Parent.ID))}
	}
	target := id + " " + text.Shell(cmp.Or(firstStuck(t), string(t.Parent.ID)))
	resolve := "resolve " + target + " --as done|failed --reason TEXT"
	if t.Orphan != "" {
		return []string{resolve}
	}
	return []string{"retry " + target, "move " + target + " --url URL", resolve}
}

// summary says who is told what, as the Temporal UI shows it.
func (d *driver) summary(dispatches ...machine.Dispatch) string {
	lines := make([]string, len(dispatches))
	for i, dispatch := range dispatches {
		p := &d.m.Parties[dispatch.Party]
		lines[i] = fmt.Sprint(text.Markdown(p.Name), ": ", dispatch.Verb)
		if p.Attempts > 1 {
			lines[i] += fmt.Sprintf(" (attempt %d)", p.Attempts)
		}
	}
	return text.Clip(strings.Join(lines, ", "), summaryBytes)
}
