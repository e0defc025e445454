package metrics

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

func scrape(t *testing.T, r *Registry) string {
	w := httptest.NewRecorder()
	r.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	require.Equal(t, http.StatusOK, w.Code)
	return w.Body.String()
}

// busy returns a scrape in which every series has a sample.
func busy(t *testing.T) string {
	r := New()
	r.Watch(func(context.Context) error { return nil }, func(context.Context) (int, error) { return 3, nil })
	h := r.SDK().WithTags(map[string]string{"kind": "at", "workflow_id": "order-7"}).
		WithTags(map[string]string{"kind": "saga", "verb": "do", "answer": "unknown", "outcome": "aborted"})
	for _, s := range counters {
		h.Counter(s.name).Inc(2)
	}
	for _, s := range timers {
		h.Timer(s.name).Record(1500 * time.Millisecond)
	}
	for _, s := range gauges {
		h.Gauge(s.name).Update(1)
	}
	h.Counter("order-7").Inc(1)
	return scrape(t, r)
}

func TestOnlyListedSeriesAndLabelsAreServed(t *testing.T) {
	page := busy(t)
	assert.Contains(t, page, `entente_calls_total{answer="unknown",kind="saga",verb="do"} 2`)
	assert.Contains(t, page, `entente_call_duration_seconds_sum{kind="saga",verb="do"} 1.5`)
	assert.Contains(t, page, `entente_transactions_total{kind="at",outcome="heuristic"} 0`)
	assert.Contains(t, page, "entente_transactions_in_attention 3")
	assert.NotContains(t, page, "order-7")
}

func TestAnUnknownCountIsAbsentAndNotZero(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var pingErr, countErr error
		pings := 0
		r := New()
		reachable := r.Watch(
			func(context.Context) error { pings++; return pingErr },
			func(context.Context) (int, error) { return 0, countErr })
		assert.Contains(t, scrape(t, r), "entente_transactions_in_attention 0")
		require.NoError(t, reachable())
		assert.Equal(t, 1, pings, "the answer is kept for a moment")

		countErr = errors.New("no visibility")
		time.Sleep(2 * countAge)
		assert.NotContains(t, scrape(t, r), "entente_transactions_in_attention")
		assert.Contains(t, scrape(t, r), "entente_temporal_up 1")

		pingErr = errors.New("down")
		time.Sleep(2 * pingAge)
		assert.Contains(t, scrape(t, r), "entente_temporal_up 0")
		require.Error(t, reachable())
	})
}

func TestAlertRulesUseMetricsThatExist(t *testing.T) {
	content, err := os.ReadFile("../../docs/alerts.yml")
	require.NoError(t, err)
	var file struct {
		Groups []struct {
			Rules []struct{ Alert, Expr string }
		}
	}
	require.NoError(t, yaml.Unmarshal(content, &file))
	require.NotEmpty(t, file.Groups[0].Rules)
	page := busy(t)
	for _, rule := range file.Groups[0].Rules {
		selectors := regexp.MustCompile(`((?:entente|temporal)_\w+)(?:\{(.*?)\})?`).FindAllStringSubmatch(rule.Expr, -1)
		require.NotEmpty(t, selectors, rule.Alert)
		for _, s := range selectors {
			assert.True(t, regexp.MustCompile(`(?m)^`+s[1]+`\b.*`+regexp.QuoteMeta(s[2])).MatchString(page), "%s uses %s", rule.Alert, s[0])
		}
	}
}

func TestTheManualListsEveryMetric(t *testing.T) {
	manual, err := os.ReadFile("../../docs/worker.md")
	require.NoError(t, err)
	names := regexp.MustCompile(`# TYPE ((?:entente|temporal)_\w+)`).FindAllStringSubmatch(busy(t), -1)
	require.NotEmpty(t, names)
	for _, name := range names {
		assert.True(t, regexp.MustCompile("`"+name[1]+"`").Match(manual), name[1])
	}
}
