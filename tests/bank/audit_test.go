package bank

import (
	"cmp"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/entente-tx/entente/internal/checker"
	"github.com/entente-tx/entente/tests/bank/books"
	"github.com/entente-tx/entente/tx"
)

// audit compares what the databases hold with what the clients were told.
func audit(t *testing.T, c *cluster, transfers []*transfer) {
	for _, tr := range transfers {
		switch {
		case tr.status.Outcome != tx.Committed && tr.status.Outcome != tx.Aborted:
			t.Errorf("%s did not end cleanly: %v\n%s", tr.id(), tr.err, tx.JSON(tr.status))
		case tr.bad && tr.status.Outcome != tx.Aborted:
			t.Errorf("%s committed, though one side had to refuse", tr.id())
		}
		tr.status.ID = tr.id()
		c.ledger.Told(tr.status)
	}
	total := 0
	for side, b := range c.branches {
		assert.Zero(t, each(t, b.db, b.prepared, func(*sql.Rows) error { return nil }), "prepared in %s", b.name)
		total += auditBalances(t, b, side, transfers)
		readEntries(t, c, b, transfers)
	}
	assert.Equal(t, len(c.branches)*accounts*opening, total, "all the money")
	for _, violation := range c.ledger.Check() {
		t.Error(violation)
	}

	for r, nodes := range c.nodes {
		for _, n := range nodes {
			assert.True(t, n.Running(), "a %s process has died on its own", r)
			assert.NotContains(t, n.Stdout(), "in doubt", "a sweeper could not learn an outcome")
		}
	}
	// Temporal's lists lag, and a request whose caller is gone may hold a lock a moment longer.
	assert.EventuallyWithT(t, func(collect *assert.CollectT) {
		open, err := c.temporal.CountWorkflow(t.Context(), &workflowservice.CountWorkflowExecutionsRequest{Query: "ExecutionStatus != 'Completed'"})
		require.NoError(collect, err)
		assert.Zero(collect, open.GetCount(), "transactions that have not completed")
		for _, b := range c.branches {
			_, err := b.db.ExecContext(t.Context(), "SELECT id FROM accounts FOR UPDATE NOWAIT")
			assert.NoError(collect, err, "a locked account in %s", b.name)
		}
	}, patience, 200*time.Millisecond)
}

// auditBalances works each balance out from the reported outcomes alone. It returns their sum.
func auditBalances(t *testing.T, b *branch, side int, transfers []*transfer) (total int) {
	moved := make(map[int]int)
	for _, tr := range transfers {
		if p := tr.postings[side]; tr.status.Outcome == tx.Committed {
			moved[p.Account] += p.Amount
		}
	}
	each(t, b.db, "SELECT id, balance FROM accounts", func(rows *sql.Rows) error {
		var id, balance int
		err := rows.Scan(&id, &balance)
		assert.Equal(t, opening+moved[id], balance, "account %d in %s", id, b.name)
		total += balance
		return err
	})
	return total
}

// readEntries tells the ledger what one database holds of each transfer.
func readEntries(t *testing.T, c *cluster, b *branch, transfers []*transfer) {
	type entry struct {
		transfer int
		event    books.Event
	}
	counts := make(map[entry]int)
	each(t, b.db, "SELECT transfer, event FROM entries", func(rows *sql.Rows) error {
		var e entry
		err := rows.Scan(&e.transfer, &e.event)
		counts[e]++
		return err
	})
	for n, tr := range transfers {
		final := counts[entry{n, books.Final}]
		assert.LessOrEqual(t, final, 1, "how often %s was settled in %s", tr.id(), b.name)
		c.ledger.Part(tr.id(), b.name, "", func(p *checker.Part) {
			p.Applied, p.Reversed = counts[entry{n, books.Applied}], counts[entry{n, books.Reversed}]
			switch {
			case p.Applied == p.Reversed && final == 0:
				p.Holds = checker.Nothing
			case services[tr.service].settles && final == 0:
				p.Holds = checker.Pending
			default:
				p.Holds = checker.Stands
			}
		})
	}
}

func each(t *testing.T, db *sql.DB, query string, read func(*sql.Rows) error) (count int) {
	rows, err := db.QueryContext(t.Context(), query)
	require.NoError(t, err)
	defer rows.Close()
	for ; rows.Next(); count++ {
		require.NoError(t, read(rows))
	}
	require.NoError(t, rows.Err())
	return count
}

// report prints the run's figures.
func report(t *testing.T, c *cluster, s *storm, load []*transfer, took time.Duration) {
	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "seed %d: %d transfers in %s, %d at once\n", *seed, len(load), took.Round(time.Second), *clientCount)
	byTime := slices.SortedFunc(slices.Values(load), func(a, b *transfer) int { return cmp.Compare(a.took, b.took) })
	quantile := func(q float64) time.Duration { return byTime[int(q*float64(len(load)-1))].took.Round(time.Millisecond) }
	fmt.Fprintf(table, "half ended within %s, nine in ten within %s, and all within %s\n\n", quantile(0.5), quantile(0.9), quantile(1))

	type tally struct{ committed, asked, faulted, other int }
	tallies := make(map[string]tally)
	for _, tr := range load {
		for _, row := range []string{tr.String(), "all"} {
			n := tallies[row]
			switch aborted := tr.status.Outcome == tx.Aborted; {
			case tr.status.Outcome == tx.Committed:
				n.committed++
			case aborted && (tr.bad || tr.cancelAfter > 0):
				n.asked++
			case aborted:
				n.faulted++
			default:
				n.other++
			}
			tallies[row] = n
		}
	}
	fmt.Fprintln(table, "shape\tcommitted\trefused or canceled\taborted by a fault\tother")
	row := func(name string) {
		n := tallies[name]
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\n", name, n.committed, n.asked, n.faulted, n.other)
	}
	for _, shape := range shapes {
		row(shape.String())
	}
	row("all")

	fmt.Fprintln(table, "\nprocess\tkill -9\tSIGSTOP\tCPU")
	for _, r := range roles {
		faults := make(map[bool]int)
		for _, f := range s.struck {
			if f.role == r {
				faults[f.kill]++
			}
		}
		var cpu time.Duration
		for _, n := range c.nodes[r] {
			cpu += n.cpu + n.Usage().CPU
		}
		fmt.Fprintf(table, "%s\t%d\t%d\t%s\n", r, faults[true], faults[false], cpu.Round(100*time.Millisecond))
	}
	w := c.weather
	fmt.Fprintf(table, "\n%d replies dropped, %d delayed; %d calls delivered late or twice\n", w.dropped.Load(), w.delayed.Load(), w.repeated.Load())
	require.NoError(t, table.Flush())
	t.Log("\n" + out.String())
}
