package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/examples/nightout"
	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/tx"
)

// storyTimeout ends a demo whose server has gone.
const storyTimeout = 2 * time.Minute

// Options say where the demo runs.
type Options struct {
	Conn *connect.Conn
	// Dir takes the services' databases.
	Dir string
	// UIURL is the base of the links. Empty means none.
	UIURL string
	Out   io.Writer
	// Then runs after the last booking, while the demo's worker still answers the UI's queries.
	Then func()
}

type story struct {
	title   string
	book    func(*nightout.Town, context.Context, *entente.Client, tx.ID, nightout.Party) (tx.Status, error)
	people  int
	outcome tx.Outcome
	// takes is what it must take from the stock.
	takes nightout.Stock
	// lose names a service whose first reply is dropped.
	lose string
}

var (
	opening = nightout.Stock{Tables: 10, Seats: 40, Cars: 3}
	stories = []story{
		{
			title: "A business activity: each service books and reports, and then all are closed",
			book:  (*nightout.Town).BookAsActivity, people: 2,
			outcome: tx.Committed, takes: nightout.Stock{Tables: 1, Seats: 2, Cars: 1},
		},
		{
			title: "The same for a party of 12: the taxi fails, so the others are compensated",
			book:  (*nightout.Town).BookAsActivity, people: 12,
			outcome: tx.Aborted,
		},
		{
			title: "An atomic transaction: nothing is sold until all three have promised",
			book:  (*nightout.Town).BookAtomically, people: 4,
			outcome: tx.Committed, takes: nightout.Stock{Tables: 1, Seats: 4, Cars: 1},
		},
		{
			title: "A saga: a reply is lost and the call is repeated, but the seats are sold once",
			book:  (*nightout.Town).BookAsSaga, people: 3, lose: "theatre",
			outcome: tx.Committed, takes: nightout.Stock{Tables: 1, Seats: 3, Cars: 1},
		},
	}
)

type demo struct {
	Options
	client *entente.Client
	town   *nightout.Town
	screen *screen
}

// Run books the four nights, on a task queue of its own.
func Run(ctx context.Context, o Options) (err error) {
	name := "night-" + strings.ToLower(rand.Text()[:6])
	d := demo{Options: o, screen: newScreen(o.Out), client: o.Conn.Entente(name)}
	if d.town, err = nightout.Open(ctx, o.Dir, opening, reports{d.client, d.screen}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.town.Close()) }()

	var participants []entente.RegisterOption
	for name, h := range d.town.Handlers() {
		participants = append(participants, entente.Participant(name, d.screen.watch(h)))
	}
	w := worker.New(o.Conn.Client, name, tuning.Worker())
	entente.Register(w, participants...)
	if err := w.Start(); err != nil {
		return err
	}
	defer w.Stop()

	d.screen.intro()
	for i, s := range stories {
		d.screen.begin(i+1, s)
		if err := d.tell(ctx, s, tx.ID(fmt.Sprint(name, "-", i+1))); err != nil {
			return fmt.Errorf("booking %d went wrong: %w", i+1, err)
		}
	}
	o.Then()
	return nil
}

func (d demo) tell(ctx context.Context, s story, id tx.ID) error {
	ctx, cancel := context.WithTimeout(ctx, storyTimeout)
	defer cancel()
	before, err := d.town.Stock(ctx)
	if err != nil {
		return err
	}
	status, err := s.book(d.town, ctx, d.client, id, nightout.Party{People: s.people})
	if err != nil && !errors.Is(err, tx.ErrAborted) {
		return err
	}
	after, err := d.town.Stock(ctx)
	if err != nil {
		return err
	}
	d.screen.end(status, before, after, d.link(id))
	return s.check(status, before, after)
}

func (s story) check(status tx.Status, before, after nightout.Stock) error {
	want := nightout.Stock{Tables: before.Tables - s.takes.Tables, Seats: before.Seats - s.takes.Seats, Cars: before.Cars - s.takes.Cars}
	switch {
	case status.Outcome != s.outcome:
		return fmt.Errorf("it %s, and should have %s", status.Outcome, s.outcome)
	case after != want:
		return fmt.Errorf("the stock is %+v, and should be %+v", after, want)
	}
	return nil
}

func (d demo) link(id tx.ID) string {
	if d.UIURL == "" {
		return "workflow " + string(id)
	}
	return d.UIURL + "/namespaces/" + url.PathEscape(d.Conn.Config.Options.Namespace) + "/workflows/" + string(id)
}
