// Command bench measures Entente beside the same work written by hand on
// Temporal, and prints one Markdown table.
//
//	go run ./tests/bench
//
// Every transaction calls three HTTP participants on loopback, on a server with
// full sync. Rates drift, so the shapes take turns in short rounds and the
// targets are ratios within one run. All shapes share one server and one worker.
// The run fails if a participant missed a call or got one it should not have.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	storeSQLite   = "sqlite"
	storePostgres = "postgres"
)

// plan is what to measure.
type plan struct {
	stores   []string
	clients  []int
	shapes   []shape
	endings  []ending
	duration time.Duration
	rounds   int
	profile  string
	strict   bool
}

func main() {
	p, err := parseFlags(os.Args[1:])
	if errors.Is(err, flag.ErrHelp) {
		return
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	s := &session{}
	s.Cleanup(stop)
	cells, err := measure(ctx, s, p)
	if err != nil {
		s.Fatalf("%v", err)
	}
	s.close()
	if missed := report(os.Stdout, p, cells); missed > 0 && p.strict {
		os.Exit(1)
	}
}

func parseFlags(args []string) (plan, error) {
	var p plan
	all := shapes()
	var names []string
	for _, s := range all {
		names = append(names, s.name)
	}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	stores := flags.String("stores", storeSQLite+","+storePostgres, "stores to run on")
	clients := flags.String("clients", "1,16,64", "numbers of clients")
	chosen := flags.String("shapes", strings.Join(names, ","), "shapes to run")
	endings := flags.String("endings", string(commit)+","+string(abort), "how transactions end")
	flags.DurationVar(&p.duration, "duration", 2*time.Minute, "time under load, shared equally among the rows")
	flags.IntVar(&p.rounds, "rounds", 2, "turns that each row's time is split into")
	flags.StringVar(&p.profile, "cpuprofile", "", "write a CPU profile of the worker and clients to this `file`")
	flags.BoolVar(&p.strict, "strict", false, "exit with 1 if a target is missed")
	if err := flags.Parse(args); err != nil {
		return p, err
	}
	if p.duration <= 0 || p.rounds <= 0 || flags.NArg() > 0 {
		return p, errors.New("-duration and -rounds must be positive, and there are no arguments")
	}

	var errs [3]error
	p.stores, errs[0] = choose("store", *stores, []string{storeSQLite, storePostgres}, func(s string) string { return s })
	p.shapes, errs[1] = choose("shape", *chosen, all, func(s shape) string { return s.name })
	p.endings, errs[2] = choose("ending", *endings, []ending{commit, abort}, func(e ending) string { return string(e) })
	for word := range strings.SplitSeq(*clients, ",") {
		n, err := strconv.Atoi(word)
		if err != nil || n <= 0 {
			return p, fmt.Errorf("-clients: %q is not a positive number", word)
		}
		p.clients = append(p.clients, n)
	}
	return p, errors.Join(errs[:]...)
}

// choose picks from known by a list of names with commas between.
func choose[T any](what, list string, known []T, name func(T) string) ([]T, error) {
	var names []string
	for _, item := range known {
		names = append(names, name(item))
	}
	var chosen []T
	for word := range strings.SplitSeq(list, ",") {
		i := slices.Index(names, word)
		if i < 0 {
			return nil, fmt.Errorf("unknown %s %q: choose from %s", what, word, strings.Join(names, ", "))
		}
		chosen = append(chosen, known[i])
	}
	return chosen, nil
}

// session lets testenv serve a command: a failure stops the servers and exits.
type session struct {
	cleanups []func()
	failed   bool
}

func (s *session) Helper()          {}
func (s *session) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }
func (s *session) Failed() bool     { return s.failed }

func (s *session) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (s *session) Skipf(format string, args ...any) {
	s.Fatalf(format+", or pass -stores sqlite", args...)
}

func (s *session) Fatalf(format string, args ...any) {
	s.failed = true
	s.close()
	s.Logf("bench: "+format, args...)
	os.Exit(1)
}

func (s *session) close() {
	for _, cleanup := range slices.Backward(s.cleanups) {
		cleanup()
	}
	s.cleanups = nil
}
