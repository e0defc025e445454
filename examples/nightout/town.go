package nightout

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"sync"

	"github.com/entente-tx/entente/examples/internal/setup"
	"github.com/entente-tx/entente/participant"
	"github.com/entente-tx/entente/tx"
)

// Party is who is going out.
type Party struct {
	People int `json:"people"`
}

func (p Party) check() error {
	if p.People < 1 {
		return tx.Refuse("%d people are no party", p.People)
	}
	return nil
}

// Receipt says what a service has booked.
type Receipt string

// Stock is what is free in town.
type Stock struct {
	Tables, Seats, Cars int
	// Held counts all that is set aside for a transaction that has not ended.
	Held int
}

// Town is the three services.
type Town struct {
	services []*service
	stop     context.CancelFunc
	running  sync.WaitGroup
}

type runtime = participant.Runtime[Party, Receipt]

type service struct {
	business
	name    string
	db      *sql.DB
	journal *participant.Journal
	runtime *runtime
}

// business is a service's part in each protocol.
type business interface {
	activity(*participant.Journal, participant.RuntimeOptions) (*runtime, error)
	atomic() participant.Atomic[Party]
	step() participant.Step[Party, Receipt]
	stock(context.Context, *sql.DB) (free, held int, err error)
}

// Open creates the services' databases in dir. They enlist and report through c.
func Open(ctx context.Context, dir string, stock Stock, c participant.Coordinator) (*Town, error) {
	town := new(Town)
	ctx, town.stop = context.WithCancel(ctx)
	open := func(name, schema string, size int, b func(*sql.DB) business) (err error) {
		s := &service{name: name}
		if s.db, s.journal, err = setup.SQLite(ctx, filepath.Join(dir, name+".db"), schema, size); err != nil {
			return err
		}
		town.services, s.business = append(town.services, s), b(s.db)
		if s.runtime, err = s.activity(s.journal, participant.RuntimeOptions{Name: s.as(tx.BusinessActivity), Coordinator: c}); err != nil {
			return err
		}
		town.running.Go(func() { s.runtime.Run(ctx) })
		return nil
	}
	if err := errors.Join(
		open("restaurant", poolSchema, stock.Tables, func(*sql.DB) business { return pool{"table"} }),
		open("theatre", theatreSchema, stock.Seats, func(db *sql.DB) business { return theatre{db} }),
		open("taxi", poolSchema, stock.Cars, func(*sql.DB) business { return pool{"car"} }),
	); err != nil {
		return nil, errors.Join(err, town.Close())
	}
	return town, nil
}

// as is the name under which s takes part in transactions of a kind.
func (s *service) as(kind tx.Kind) string { return s.name + "." + string(kind) }

// Handlers returns the participants to register on a worker, by name.
func (t *Town) Handlers() map[string]tx.Handler {
	handlers := make(map[string]tx.Handler)
	for _, s := range t.services {
		handlers[s.as(tx.BusinessActivity)] = s.runtime.Handler()
		handlers[s.as(tx.Atomic)] = s.atomic().Handler(s.journal)
		handlers[s.as(tx.Saga)] = s.step().Handler(s.journal)
	}
	return handlers
}

// Stock reads the services' databases.
func (t *Town) Stock(ctx context.Context) (stock Stock, err error) {
	for i, free := range []*int{&stock.Tables, &stock.Seats, &stock.Cars} {
		var held int
		if *free, held, err = t.services[i].stock(ctx, t.services[i].db); err != nil {
			return stock, err
		}
		stock.Held += held
	}
	return stock, nil
}

// Close stops the services.
func (t *Town) Close() (err error) {
	t.stop()
	t.running.Wait()
	for _, s := range t.services {
		err = errors.Join(err, s.db.Close())
	}
	return err
}
