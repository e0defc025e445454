package worker_test

import (
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/propagation"
	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"go.temporal.io/sdk/client"
	"google.golang.org/protobuf/proto"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/internal/connect"
	"github.com/entente-tx/entente/tx"
)

func TestMetricsFollowTheTransactions(t *testing.T) {
	t.Parallel()
	s := newService(t, map[string]answer{"/b": refuse, "/stubborn/undo": refuse, "/flaky": func(w http.ResponseWriter, _ *http.Request, n int) {
		if n == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}})
	w := attached(t, nil, "--namespace="+temporal(t).NewNamespace(t))
	c := w.client(t)
	first := commits(t, c, s.saga("flaky"))
	_, err := c.Run(t.Context(), s.saga("stubborn", "b"), entente.RunOptions{ID: "order-4711"})
	require.ErrorIs(t, err, tx.ErrAttention)

	page := w.await(t, "/metrics", http.StatusOK,
		"entente_transactions_in_attention 1\n",
		`entente_transactions_total{kind="saga",outcome="committed"} 1`,
		`entente_transaction_duration_seconds_count{kind="saga",outcome="committed"} 1`,
		`entente_calls_total{answer="unknown",kind="saga",verb="do"} 1`,
		`entente_calls_total{answer="refused",kind="saga",verb="undo"} 1`,
		`entente_call_duration_seconds_count{kind="saga",verb="do"} 4`,
		"temporal_workflow_task_schedule_to_start_latency_seconds_count")
	for _, name := range []string{string(first.ID), "order-4711", "stubborn"} {
		assert.NotContains(t, page, name)
	}

	require.NoError(t, c.Transaction("order-4711").Resolve(t.Context(), "stubborn", tx.AsFailed, entente.RepairOptions{Reason: "gone"}))
	w.await(t, "/metrics", http.StatusOK, "entente_transactions_in_attention 0\n", `entente_transactions_total{kind="saga",outcome="heuristic"} 1`)
}

func TestOneTraceGoesFromClientToParticipant(t *testing.T) {
	t.Parallel()
	var spans sync.Map // by span ID
	otlp := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var export collector.ExportTraceServiceRequest
		body, _ := io.ReadAll(r.Body)
		assert.NoError(t, proto.Unmarshal(body, &export))
		for _, resource := range export.GetResourceSpans() {
			for _, scope := range resource.GetScopeSpans() {
				for _, span := range scope.GetSpans() {
					spans.Store(hex.EncodeToString(span.GetSpanId()), span)
				}
			}
		}
	}))
	t.Cleanup(otlp.Close)
	s := newService(t, map[string]answer{"/b": refuse})
	w := attached(t, []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + otlp.URL})

	const trace = "0af7651916cd43dd8448eb211c80319c"
	ctx := propagation.TraceContext{}.Extract(t.Context(), propagation.MapCarrier{"traceparent": "00-" + trace + "-b7ad6b7169203331-01"})
	conn, err := connect.Dial(ctx, connect.Config{Options: client.Options{HostPort: w.ready["temporal"]}}, "test", nil)
	require.NoError(t, err)
	defer conn.Close()
	_, err = entente.NewClient(conn.Client, entente.ClientOptions{TaskQueue: w.ready["task-queue"]}).Run(ctx, s.saga("a", "b"), entente.RunOptions{})
	require.ErrorIs(t, err, tx.ErrAborted)
	require.Zero(t, w.Stop(t), "a stop exports what is left")

	for _, path := range []string{"/a", "/b", "/a/undo"} {
		parts := strings.Split(s.callsTo(path)[0].Get("traceparent"), "-")
		require.Len(t, parts, 4, path)
		assert.Equal(t, trace, parts[1], path)
		var ancestors string
		for found, ok := spans.Load(parts[2]); ok; {
			span, _ := found.(*tracepb.Span)
			ancestors += span.GetName() + " "
			found, ok = spans.Load(hex.EncodeToString(span.GetParentSpanId()))
		}
		assert.Regexp(t, `RunActivity:.* StartActivity:.* RunWorkflow:entente\.saga`, ancestors, path)
	}
}

func TestAParticipantGetsATraceparentWithNoTracingSetUp(t *testing.T) {
	t.Parallel()
	s := newService(t, nil)
	commits(t, attached(t, nil).client(t), s.saga("a"))
	assert.Regexp(t, `^00-[0-9a-f]{32}-[0-9a-f]{16}-0[0-3]$`, s.callsTo("/a")[0].Get("traceparent"))
}

func TestTheHTTPAPIContinuesItsCallersTrace(t *testing.T) {
	t.Parallel()
	s, w := newService(t, nil), attached(t, nil)
	body := `{"id": "traced", "plan": {"steps": [{"name": "a", "do": "` + s.URL + `/a", "undo": "none"}]}}`
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, w.ready["http"]+"/v1/transactions?wait=true", strings.NewReader(body))
	require.NoError(t, err)
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("traceparent", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01")
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	require.Equal(t, http.StatusCreated, resp.StatusCode)
	assert.Contains(t, s.callsTo("/a")[0].Get("traceparent"), "-4bf92f3577b34da6a3ce929d0e0e4736-")
}

func TestMaxPerHostBoundsTheCallsInFlight(t *testing.T) {
	t.Parallel()
	var inFlight atomic.Int32
	slow := func(http.ResponseWriter, *http.Request, int) {
		assert.LessOrEqual(t, inFlight.Add(1), int32(2))
		time.Sleep(100 * time.Millisecond) // long enough for an unbounded worker to overlap them all
		inFlight.Add(-1)
	}
	plan := newService(t, map[string]answer{"/a": slow, "/b": slow, "/c": slow, "/d": slow, "/e": slow}).saga("a", "b", "c", "d", "e")
	for i := range plan.Steps {
		plan.Steps[i].After = []string{}
	}
	commits(t, attached(t, nil, "--max-per-host=2").client(t), plan)
}
