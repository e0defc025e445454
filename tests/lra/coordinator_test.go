package lra

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/httpguard"
	"github.com/entente-tx/entente/internal/httpwire"
	"github.com/entente-tx/entente/internal/lra"
	"github.com/entente-tx/entente/internal/testenv"
	"github.com/entente-tx/entente/internal/tuning"
	"github.com/entente-tx/entente/tx"
)

const (
	patience = 90 * time.Second
	tick     = 50 * time.Millisecond
)

var (
	temporal = testenv.SharedTemporal(testenv.TemporalOptions{})
	shared   = testenv.Shared(func(t testenv.TB) *coordinator { return serve(t, temporal(t).Client(t), lra.Options{}) })
)

func TestMain(m *testing.M) { testenv.Main(m) }

// coordinator is the API at base, and the library's view of the same LRAs.
type coordinator struct {
	base   string
	client *entente.Client
}

// serve runs a coordinator on a task queue of its own. It is as patient as a starved machine needs.
func serve(t testenv.TB, c client.Client, o lra.Options) *coordinator {
	o.TaskQueue, o.Patience, o.Turn = rand.Text(), cmp.Or(o.Patience, patience), cmp.Or(o.Turn, patience)
	w := worker.New(c, o.TaskQueue, tuning.Worker())
	entente.Register(w, entente.HTTP(o.HTTP))
	if err := w.Start(); err != nil {
		t.Fatalf("start a worker: %v", err)
	}
	t.Cleanup(w.Stop)
	guard, err := httpguard.New(httpguard.Options{})
	if err != nil {
		t.Fatalf("guard: %v", err)
	}
	server := httptest.NewServer(guard.Wrap(lra.New(c, o)))
	t.Cleanup(server.Close)
	return &coordinator{server.URL + lra.Path, entente.NewClient(c, entente.ClientOptions{TaskQueue: o.TaskQueue})}
}

// setUp returns the shared coordinator and a new service, for a test that runs beside the others.
func setUp(t *testing.T) (*coordinator, *service) {
	t.Parallel()
	return shared(t), newService(t)
}

// setUpAlone is for a test that lists LRAs, or forces retries of all that it finds.
func setUpAlone(t *testing.T, o lra.Options) (*coordinator, *service) {
	t.Parallel()
	return serve(t, temporal(t).Client(t), o), newService(t)
}

type response struct {
	code   int
	body   string
	header http.Header
}

var noRedirects = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// send makes a request. Headers come as name and value in turn.
func send(t require.TestingT, method, to, body string, headers ...string) response {
	req, err := http.NewRequest(method, to, strings.NewReader(body)) //nolint:noctx // the server bounds each wait
	require.NoError(t, err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Add(headers[i], headers[i+1])
	}
	resp, err := noRedirects.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return response{resp.StatusCode, string(text), resp.Header}
}

// is requires the code, and returns the body.
func (r response) is(t require.TestingT, code int) string {
	require.Equal(t, code, r.code, r.body)
	return r.body
}

// action is an LRA's id.
type action string

func (c *coordinator) start(t *testing.T, query string) action {
	return action(send(t, "POST", c.base+"/start?"+query, "").is(t, 201))
}

func (c *coordinator) nest(t *testing.T, parent action) action {
	return c.start(t, "ParentLRA="+url.QueryEscape(string(parent)))
}

func (a action) uid() string {
	_, uid := httpwire.SplitLRA(string(a))
	return uid
}

func (a action) at(route string) string {
	base, uid := httpwire.SplitLRA(string(a))
	return base + "/" + uid + route
}

func (a action) tryJoin(t require.TestingT, p *member) response {
	return send(t, "PUT", string(a), "", "Link", p.link)
}

// join returns the last participant's recovery URL.
func (a action) join(t *testing.T, members ...*member) (recovery string) {
	for _, p := range members {
		recovery = a.tryJoin(t, p).is(t, 200)
	}
	return recovery
}

func (a action) close(t *testing.T) string  { return send(t, "PUT", a.at("/close"), "").is(t, 200) }
func (a action) cancel(t *testing.T) string { return send(t, "PUT", a.at("/cancel"), "").is(t, 200) }

func (a action) status(t require.TestingT) string {
	return send(t, "GET", a.at("/status"), "").is(t, 200)
}

func eventually(t *testing.T, check func(t *assert.CollectT)) {
	t.Helper()
	require.EventuallyWithT(t, check, patience, tick)
}

func (a action) reaches(t *testing.T, status string) {
	t.Helper()
	eventually(t, func(t *assert.CollectT) { assert.Equal(t, status, a.status(t)) })
}

func (c *coordinator) transaction(a action) *entente.Activity {
	return c.client.Activity(tx.ID(a.uid()))
}

// reaches waits for a state of the LRA's business activity.
func (c *coordinator) reaches(t *testing.T, a action, state tx.State) (status tx.Status) {
	t.Helper()
	ctx := t.Context()
	eventually(t, func(t *assert.CollectT) {
		var err error
		status, err = c.transaction(a).Status(ctx)
		require.NoError(t, err)
		assert.Equal(t, state, status.State)
	})
	return status
}

// ends waits for the LRA's workflow to end, after which no callback can come.
func (c *coordinator) ends(t *testing.T, a action, outcome tx.Outcome) {
	t.Helper()
	require.Equal(t, outcome, c.reaches(t, a, tx.Ended).Outcome)
}

type record struct {
	LRAID, ClientID, Status           string
	TopLevel, Recovering              bool
	StartTime, FinishTime, HTTPStatus int64
}

func (a action) record(t *testing.T) (r record) {
	require.NoError(t, json.Unmarshal([]byte(send(t, "GET", string(a), "").is(t, 200)), &r))
	return r
}

// lists waits until a route lists just the given LRAs. Temporal's lists lag a little.
func (c *coordinator) lists(t *testing.T, route string, want ...action) {
	t.Helper()
	eventually(t, func(t *assert.CollectT) {
		var records []record
		require.NoError(t, json.Unmarshal([]byte(send(t, "GET", c.base+route, "").is(t, 200)), &records))
		require.NotNil(t, records, "an empty list is still an array")
		var got []action
		for _, r := range records {
			got = append(got, action(r.LRAID))
		}
		assert.Equal(t, want, got)
	})
}
