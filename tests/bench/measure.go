package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/pprof"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"golang.org/x/sync/errgroup"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/tuning"
)

const (
	// transactionTimeout ends a run in which a transaction hangs.
	transactionTimeout = 2 * time.Minute
	warmUpClients      = 8
	// A server that uses less than a tenth of a core for quietSpan has no backlog.
	quietSpan = 100 * time.Millisecond
	maxSettle = 30 * time.Second
)

// cell is one row of the table.
type cell struct {
	store   string
	shape   shape
	ending  ending
	clients int

	latencies []time.Duration
	turns     []turn
	// ownCPU is that of the worker, the clients and the participants.
	ownCPU, serverCPU time.Duration
	events, bytes     int64
}

// turn runs until the last transaction that it started has ended.
type turn struct {
	transactions int
	elapsed      time.Duration
}

// station is a rig and the processes behind it.
type station struct {
	rig

	servers []*testenv.Process
}

type bench struct {
	participants *participants
	ids          atomic.Int64
}

func measure(ctx context.Context, t testenv.TB, p plan) (cells []*cell, err error) {
	for _, store := range p.stores {
		for _, e := range p.endings {
			for _, clients := range p.clients {
				for _, s := range p.shapes {
					if _, ok := s.calls[e]; ok {
						cells = append(cells, &cell{store: store, shape: s, ending: e, clients: clients})
					}
				}
			}
		}
	}
	if len(cells) == 0 {
		return nil, errors.New("none of these shapes has that ending")
	}
	if p.profile != "" {
		if err := startProfile(t, p.profile); err != nil {
			return nil, err
		}
	}
	b := &bench{participants: startParticipants()}
	defer b.participants.server.Close()
	span := p.duration / time.Duration(len(cells)*p.rounds)
	for own := range slices.Chunk(cells, len(cells)/len(p.stores)) {
		if err := b.measureStore(ctx, t, p, own, span); err != nil {
			return nil, fmt.Errorf("%s: %w", own[0].store, err)
		}
	}
	return cells, nil
}

func startProfile(t testenv.TB, path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	t.Cleanup(func() {
		pprof.StopCPUProfile()
		_ = file.Close()
	})
	return pprof.StartCPUProfile(file)
}

func (b *bench) measureStore(ctx context.Context, t testenv.TB, p plan, cells []*cell, span time.Duration) error {
	store := cells[0].store
	stations := map[bool]*station{} // by whether it is stock
	for _, c := range cells {
		if stations[c.shape.stock] == nil {
			st, stop, err := startStation(t, store, c.shape.stock, p.shapes)
			if err != nil {
				return err
			}
			defer stop()
			stations[c.shape.stock] = st
		}
		if c.clients == p.clients[0] {
			warmUp := &cell{shape: c.shape, ending: c.ending, clients: warmUpClients}
			if err := b.load(ctx, stations[c.shape.stock], warmUp, 0); err != nil {
				return err
			}
		}
	}
	for round := range p.rounds {
		t.Logf("%s: round %d of %d", store, round+1, p.rounds)
		order := slices.Clone(cells)
		if round%2 == 1 {
			slices.Reverse(order) // so that steady drift cancels out
		}
		for _, c := range order {
			if err := b.load(ctx, stations[c.shape.stock], c, span); err != nil {
				return err
			}
		}
	}
	return nil
}

func startStation(t testenv.TB, store string, stock bool, all []shape) (st *station, stop func(), err error) {
	st = &station{}
	opts := testenv.TemporalOptions{Stock: stock}
	if store == storePostgres {
		opts.Postgres = testenv.StartPostgres(t, testenv.PostgresOptions{Fsync: true})
		st.servers = append(st.servers, opts.Postgres.Process)
	}
	server := testenv.StartTemporal(t, opts)
	t.Logf("%s, stock=%t: Temporal's profiles are at %s/debug/pprof/", store, stock, server.ControlURL)
	st.servers = append(st.servers, server.Process)
	st.rig = rig{taskQueue: "bench", client: server.Dial(t, client.Options{
		ConnectionOptions: client.ConnectionOptions{GrpcCompression: &client.GrpcCompressionNone{}}, // on loopback it only costs
	})}

	w := worker.New(st.client, st.taskQueue, tuning.Worker()) // the same for every shape
	entente.Register(w)
	st.entente = entente.NewClient(st.client, entente.ClientOptions{TaskQueue: st.taskQueue})
	w.RegisterActivity(post)
	w.RegisterActivity(postAll)
	for _, s := range all {
		if s.stock == stock && s.register != nil {
			s.register(w, &st.rig)
		}
	}
	return st, func() {
		w.Stop()
		if complaints := server.Stderr(); complaints != "" {
			t.Logf("Temporal logged under load:\n%.2000s", complaints)
		}
		for _, process := range slices.Backward(st.servers) {
			process.Signal(syscall.SIGQUIT) // PostgreSQL's quick exit, which leaves nothing behind
			process.Wait(t)
		}
	}, w.Start()
}

// load has each client run transactions one after another, at least one, until
// the turn is over.
func (b *bench) load(ctx context.Context, st *station, c *cell, span time.Duration) error {
	var (
		mu     sync.Mutex
		lastID string
	)
	own, server, done, start := ownCPU(), st.serverCPU(), len(c.latencies), time.Now()
	group, groupCtx := errgroup.WithContext(ctx)
	for range c.clients {
		group.Go(func() error {
			for first := true; first || time.Since(start) < span; first = false {
				id := fmt.Sprintf("%s-%d", c.shape.name, b.ids.Add(1))
				took, err := b.transact(groupCtx, st, c, id)
				if err != nil {
					return fmt.Errorf("%s: %w", id, err)
				}
				mu.Lock()
				c.latencies, lastID = append(c.latencies, took), id
				mu.Unlock()
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	c.turns = append(c.turns, turn{len(c.latencies) - done, time.Since(start)})
	st.settle()
	c.ownCPU += ownCPU() - own
	c.serverCPU += st.serverCPU() - server

	described, err := st.client.DescribeWorkflowExecution(ctx, lastID, "")
	info := described.GetWorkflowExecutionInfo()
	c.events, c.bytes = info.GetHistoryLength(), info.GetHistorySizeBytes()
	return err
}

func (b *bench) transact(ctx context.Context, st *station, c *cell, id string) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	j, start := b.participants.job(id, c.ending), time.Now()
	if err := c.shape.run(ctx, &st.rig, j); err != nil {
		return 0, err
	}
	return time.Since(start), b.participants.check(id, c.shape.calls[c.ending])
}

// settle waits for work that trails a turn, such as visibility writes, so that
// it doesn't slow the next shape.
func (st *station) settle() {
	for deadline := time.Now().Add(maxSettle); time.Now().Before(deadline); {
		before := st.serverCPU()
		time.Sleep(quietSpan)
		if st.serverCPU()-before <= quietSpan/10 {
			return
		}
	}
}

func (st *station) serverCPU() (total time.Duration) {
	for _, process := range st.servers {
		total += process.Usage().CPU
	}
	return total
}

func ownCPU() time.Duration {
	var own syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &own) // can't fail with these arguments
	return time.Duration(own.Utime.Nano() + own.Stime.Nano())
}
