package bank

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/entente-tx/entente/internal/faultproxy"
	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/tx"
)

// One message in this many meets a fault.
const (
	callFaults     = 25
	databaseFaults = 300
	temporalFaults = 3000
)

// weather is the state of the network.
type weather struct {
	rough                      atomic.Bool
	dropped, delayed, repeated atomic.Int64

	mu     sync.Mutex
	random *rand.Rand
}

func newWeather() *weather { return &weather{random: rand.New(rand.NewPCG(*seed, 1))} }

func (w *weather) draw(n int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.random.IntN(n)
}

// delay is mostly short, and now and then outlasts a call.
func (w *weather) delay() time.Duration {
	if w.draw(8) == 0 {
		return callTimeout * 5 / 4
	}
	return time.Duration(1+w.draw(300)) * time.Millisecond
}

// wire is the fate of one reply.
func (w *weather) wire(odds int) faultproxy.Fate {
	switch {
	case !w.rough.Load() || w.draw(odds) != 0:
		return faultproxy.Fate{}
	case w.draw(2) == 0:
		w.dropped.Add(1)
		return faultproxy.Fate{Drop: true}
	default:
		w.delayed.Add(1)
		return faultproxy.Fate{Delay: w.delay()}
	}
}

// front is the load balancer between workers and tellers. It sends each call to any
// replica, and tells the ledger. Its URLs are /BRANCH/SERVICE/VERB.
type front struct {
	*cluster
	url    string
	client *http.Client
	// late counts the requests that are still on their way, though their caller has had an answer.
	late sync.WaitGroup
}

func startFront(t *testing.T, c *cluster) *front {
	f := &front{cluster: c, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}, Timeout: patience}}
	server := httptest.NewServer(f)
	t.Cleanup(func() { server.CloseClientConnections(); server.Close() })
	f.url = server.URL
	return f
}

func (f *front) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	call, err := httpwire.ReadCall(req)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	path := req.URL.Path
	if f.weather.rough.Load() && f.weather.draw(callFaults) == 0 {
		// A copy arrives long after: it repeats a call, or is overtaken by its undo.
		f.weather.repeated.Add(1)
		f.late.Go(func() {
			time.Sleep(f.weather.delay())
			_, _ = f.forward(context.WithoutCancel(req.Context()), path, call)
		})
		if f.weather.draw(2) == 0 {
			panic(http.ErrAbortHandler)
		}
	}
	got, err := f.forward(req.Context(), path, call)
	fate := f.weather.wire(callFaults)
	time.Sleep(fate.Delay)
	if err != nil || fate.Drop {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), got.header)
	w.WriteHeader(got.status)
	_, _ = w.Write(got.body)
}

type reply struct {
	status int
	header http.Header
	body   []byte
}

func (f *front) forward(ctx context.Context, path string, call tx.Call) (got reply, err error) {
	name, path, _ := strings.Cut(path[1:], "/")
	b := f.branches[0]
	if name != b.name {
		b = f.branches[1]
	}
	var resp *http.Response
	first := f.weather.draw(len(b.tellers))
	for i := range b.tellers {
		var req *http.Request
		to := tx.Endpoint{URL: "http://" + b.tellers[(first+i)%len(b.tellers)] + "/" + path}
		if req, err = httpwire.NewRequest(ctx, to, call); err != nil {
			return got, err
		}
		if resp, err = f.client.Do(req); !errors.Is(err, syscall.ECONNREFUSED) {
			break
		}
	}
	answer := tx.AnswerUnknown
	if err == nil {
		got.status, got.header = resp.StatusCode, resp.Header
		got.body, err = io.ReadAll(resp.Body)
		_ = resp.Body.Close()
	}
	if err == nil {
		service, _, _ := strings.Cut(path, "/")
		resp.Body = io.NopCloser(bytes.NewReader(got.body))
		answer = httpwire.ReadAnswer(services[service].kind, call.Verb, resp).Kind
	}
	f.ledger.Heard(call, answer)
	return got, err
}
