package main

import (
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"strings"
	"time"
)

// stall is far beyond any transaction's time. A turn lasts until its last one ends.
const stall = 10 * time.Second

// rate is transactions a second.
func (c *cell) rate() float64 {
	var elapsed time.Duration
	for _, t := range c.turns {
		elapsed += t.elapsed
	}
	return turn{len(c.latencies), elapsed}.rate()
}

func (t turn) rate() float64 { return float64(t.transactions) / t.elapsed.Seconds() }

// spread is the standard error of the ratio of two cells' rates, taken round by round.
func spread(a, b *cell) string {
	var sum, squares float64
	for i := range a.turns {
		ratio := a.turns[i].rate() / b.turns[i].rate()
		sum, squares = sum+ratio, squares+ratio*ratio
	}
	n := float64(len(a.turns))
	if n < 2 {
		return ""
	}
	return fmt.Sprintf(" ± %.2f", math.Sqrt(max(0, squares-sum*sum/n)/(n-1)/n))
}

// quantile is the latency by nearest rank, in milliseconds.
func (c *cell) quantile(q float64) float64 {
	sorted := slices.Sorted(slices.Values(c.latencies))
	return milliseconds(sorted[int(math.Ceil(q*float64(len(sorted))))-1])
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// report prints the table and returns how many targets were missed.
func report(w io.Writer, p plan, cells []*cell) (missed int) {
	var out strings.Builder
	out.WriteString("| store | ending | clients | shape | runs | rate /s | median ms | p99 ms | CPU ms | events | bytes | against target |\n")
	out.WriteString("|---|---|--:|---|--:|--:|--:|--:|--:|--:|--:|---|\n")
	for _, c := range cells {
		verdicts, misses := judge(c, cells)
		missed += misses
		runs := float64(len(c.latencies))
		fmt.Fprintf(&out, "| %s | %s | %d | %s | %d | %.0f | %.1f | %.1f | %.1f + %.1f | %d | %d | %s |\n",
			c.store, c.ending, c.clients, c.shape.name, len(c.latencies), c.rate(), c.quantile(0.5), c.quantile(0.99),
			milliseconds(c.ownCPU)/runs, milliseconds(c.serverCPU)/runs, c.events, c.bytes, strings.Join(verdicts, "; "))
	}
	fmt.Fprintf(&out, "\n%s/%s, %d cores, %s; %s under load, in %d rounds. Every call was checked. Targets missed: %d.\n",
		runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), p.duration, p.rounds, missed)
	out.WriteString("CPU is that of this process plus that of the servers, for one transaction. Events and bytes are its history. ± is a standard error.\n")
	for _, c := range cells {
		if slowest := slices.Max(c.latencies); slowest > stall {
			fmt.Fprintf(&out, "One transaction took %.0f s, which distorts the rate of: %s, %s, %d clients, %s.\n",
				slowest.Seconds(), c.store, c.ending, c.clients, c.shape.name)
		}
	}
	_, _ = io.WriteString(w, out.String())
	return missed
}

// judge holds a cell against those of its targets whose baseline was run.
func judge(c *cell, cells []*cell) (verdicts []string, missed int) {
	for _, t := range c.shape.targets {
		i := slices.IndexFunc(cells, func(o *cell) bool {
			return o.shape.name == t.versus && o.store == c.store && o.ending == c.ending && o.clients == c.clients
		})
		if i < 0 {
			continue
		}
		var (
			figure, bound, within string
			ratio                 float64
			met                   bool
		)
		switch {
		case t.rate > 0 && c.clients > 1:
			ratio = c.rate() / cells[i].rate()
			figure, bound, met, within = "rate", fmt.Sprint("≥ ", t.rate), ratio >= t.rate, spread(c, cells[i])
		case t.median > 0 && c.clients == 1:
			ratio = c.quantile(0.5) / cells[i].quantile(0.5)
			figure, bound, met = "median", fmt.Sprint("≤ ", t.median), ratio <= t.median
		default:
			continue
		}
		switch {
		case t.aim:
			bound = "aim " + bound
		case !met:
			bound += ", **missed**"
			missed++
		}
		verdicts = append(verdicts, fmt.Sprintf("%s %.2f%s× %s (%s)", figure, ratio, within, t.versus, bound))
	}
	return verdicts, missed
}
