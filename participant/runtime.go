package participant

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/entente-tx/entente/internal/wsba"
	"github.com/entente-tx/entente/tx"
)

// RuntimeOptions describe one kind of business-activity participant. Only Name is required.
type RuntimeOptions struct {
	// Name marks this kind's rows in the journal, so it is the same on every replica and
	// in every release. Unless URL is set, it is also the name to register the handler under.
	Name string
	// Coordinator is needed to enlist, to report and to ask. Without one the runtime only answers calls.
	Coordinator Coordinator

	// URL is where the handler is served, if that is over HTTP.
	URL string
	// Queue, Timeout and Retry are as in [tx.Participant].
	Queue   string
	Timeout time.Duration
	Retry   tx.Retry
	// Protocol is the one to enlist with. It defaults to [tx.ParticipantCompletion].
	Protocol tx.Protocol

	// Interval is the time between the passes of [Runtime.Run], and how long a
	// participant waits for a call before it asks. It defaults to 30 seconds.
	Interval time.Duration
	// PrepareTimeout bounds a [TwoPhase]'s Prepare. After it, Run takes the change for
	// abandoned. It defaults to a minute.
	PrepareTimeout time.Duration

	// OnUnknown is told, on each pass, of a participant whose transaction is missing or was
	// terminated. It may return [tx.VerdictCommit] to close it or [tx.VerdictAbort] to undo it;
	// anything else leaves it waiting. The default logs a warning.
	OnUnknown func(ctx context.Context, s Status) tx.Verdict
	// PresumeAbort undoes such a participant, in place of OnUnknown. That is wrong if the
	// transaction had decided to close, and was then terminated or forgotten.
	PresumeAbort bool
	// OnError is told, on each pass, of a participant that needs a person: its business code
	// refused the outcome, or its transaction is in another namespace. The default logs an error.
	OnError func(ctx context.Context, s Status, err error)
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
}

// Runtime runs one kind of business-activity participant, with data D and result R. It
// keeps all its state in the journal, so any replica can carry on after any other.
//
// Serve its [Runtime.Handler], and keep [Runtime.Run] going, on every replica.
type Runtime[D, R any] struct{ engine *engine }

// engine is a runtime with its types erased.
type engine struct {
	RuntimeOptions
	journal *Journal
	service service
	// attempts keeps this process to one completion of a branch at a time, and chores to one
	// run of its other business code. Safety rests on the row's lock alone.
	attempts, chores turns
}

// service is a runtime's business code: SQL in the journal's transaction, or two-phase work outside it.
type service struct {
	complete func(context.Context, *sql.Tx, *record) error
	inside   func(context.Context, *sql.Tx, record, tx.Verb) error

	prepare     func(context.Context, *record) error
	confirm     func(context.Context, Change, bool) error
	unconfirmed func(context.Context) ([]Change, error)
	outside     func(context.Context, record, tx.Verb) error
}

// Runtime returns a runtime for a. It returns a [tx.InvalidError] for bad options.
func (a Activity[D, R]) Runtime(j *Journal, o RuntimeOptions) (*Runtime[D, R], error) {
	if a.Complete == nil || a.Compensate == nil {
		return nil, &tx.InvalidError{Field: "Activity", Problem: "needs both Complete and Compensate"}
	}
	b := a.business()
	return newRuntime[D, R](j, o, service{
		complete: func(ctx context.Context, t *sql.Tx, r *record) error {
			return b.work(tx.VerbComplete, r.Data).first(ctx, t, &r.entry)
		},
		inside: func(ctx context.Context, t *sql.Tx, r record, verb tx.Verb) error {
			switch w := b.work(verb, r.Data); {
			case verb != tx.VerbCancel:
				return w.second(ctx, t, r.entry)
			case w.release != nil:
				return w.release(ctx, t)
			}
			return nil
		},
	})
}

func newRuntime[D, R any](j *Journal, o RuntimeOptions, s service) (*Runtime[D, R], error) {
	o.Protocol = cmp.Or(o.Protocol, tx.ParticipantCompletion)
	o.Interval = cmp.Or(o.Interval, 30*time.Second)
	o.PrepareTimeout = cmp.Or(o.PrepareTimeout, time.Minute)
	o.Logger = cmp.Or(o.Logger, slog.Default())
	if err := o.validate(); err != nil {
		return nil, err
	}
	return &Runtime[D, R]{&engine{RuntimeOptions: o, journal: j, service: s}}, nil
}

func (o RuntimeOptions) validate() error {
	switch {
	case o.Name == "":
		return &tx.InvalidError{Field: "Name", Problem: "is empty: name this kind of participant"}
	case o.Protocol != tx.ParticipantCompletion && o.Protocol != tx.CoordinatorCompletion:
		return &tx.InvalidError{Field: "Protocol", Problem: fmt.Sprintf("%q is not a business activity's: use tx.ParticipantCompletion or tx.CoordinatorCompletion", o.Protocol)}
	case o.Interval < 0:
		return &tx.InvalidError{Field: "Interval", Problem: "is negative: give a positive time"}
	case o.PrepareTimeout < 0:
		return &tx.InvalidError{Field: "PrepareTimeout", Problem: "is negative: give a positive time"}
	case o.PresumeAbort && o.OnUnknown != nil:
		return &tx.InvalidError{Field: "PresumeAbort", Problem: "takes the place of OnUnknown: set one of them"}
	}
	return o.participant(o.Name).Validate()
}

func (o RuntimeOptions) participant(name string) tx.Participant {
	p := tx.Participant{Name: name, URL: o.URL, Queue: o.Queue, Protocol: o.Protocol, Timeout: o.Timeout, Retry: o.Retry}
	if o.URL == "" {
		p.Go = o.Name
	}
	return p
}

// Handler answers the coordinator's calls. It also serves participants that a client
// or a plan has enlisted for coordinator completion.
func (r *Runtime[D, R]) Handler() tx.Handler {
	serve := r.engine.serve
	return tx.Handler{Kind: tx.BusinessActivity, Verbs: map[tx.Verb]tx.HandlerFunc{
		tx.VerbComplete: serve, tx.VerbClose: serve, tx.VerbCancel: serve, tx.VerbCompensate: serve,
	}}
}

var errNoCoordinator = errors.New("the runtime has no coordinator: set RuntimeOptions.Coordinator")

// Enlist joins the business activity that ctx carries, under a name that is unique in
// it. It is safe to repeat with the same name and data, on any replica.
func (r *Runtime[D, R]) Enlist(ctx context.Context, name string, data D) (*Enlistment[R], error) {
	e := r.engine
	if e.Coordinator == nil {
		return nil, errNoCoordinator
	}
	p := e.participant(name)
	p.Data = tx.JSON(data)
	ref, err := Enlist(ctx, e.Coordinator, p)
	if err != nil {
		return nil, err
	}
	fresh := record{entry{branch: ref.Branch(name, 0), ref: ref, participant: name}, notes{Machine: wsba.NewParticipant(e.Protocol), Data: p.Data}}
	now, err := e.edit(ctx, fresh, func(*sql.Tx, *record) error { return nil })
	switch {
	case err != nil:
		return nil, err
	case now.state == canceled || now.Machine.State == wsba.Canceling:
		return nil, wrongState(tx.Enlist, now)
	}
	return &Enlistment[R]{e, now.branch}, nil
}

// Enlistment finds a participant that enlisted earlier, perhaps on another
// replica or before a restart. It returns [tx.ErrNotFound] if the journal has no such branch.
func (r *Runtime[D, R]) Enlistment(ctx context.Context, branch tx.Branch) (*Enlistment[R], error) {
	if _, err := r.engine.load(ctx, branch); err != nil {
		return nil, err
	}
	return &Enlistment[R]{r.engine, branch}, nil
}

func wrongState(message tx.Message, r record) error {
	return fmt.Errorf("%w for %s: %s", tx.ErrWrongState, message, r.describe())
}
