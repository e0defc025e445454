package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
)

// series is a metric that is reported through the SDK.
type series struct {
	// name is the SDK's. Prometheus's adds _total to a counter and _seconds to a timer.
	name   string
	help   string
	labels []string
}

var counters = []series{
	{transactions, "Transactions that ended.", []string{"kind", "outcome"}},
	{"entente_calls", "Attempts of calls to participants, by answer.", []string{"kind", "verb", "answer"}},
	{"temporal_request_failure", "Requests to Temporal that failed.", []string{"operation", "status_code"}},
	{workflowTaskFailures, "Workflow tasks that failed, each of which holds up a transaction.", nil},
	{"temporal_sticky_cache_total_forced_eviction", "Open transactions dropped from the cache, to be replayed when next needed.", nil},
}

var timers = []series{
	{"entente_transaction_duration", "Time from a transaction's beginning to its end.", []string{"kind", "outcome"}},
	{"entente_call_duration", "Time of one attempt of a call.", []string{"kind", "verb"}},
	{"temporal_workflow_task_schedule_to_start_latency", "Time that a workflow task waited for a worker.", nil},
	{"temporal_activity_schedule_to_start_latency", "Time that a call waited for a worker.", nil},
}

var gauges = []series{
	{"temporal_sticky_cache_size", "Open transactions in the cache.", nil},
	{"temporal_worker_task_slots_available", "Tasks that this worker could still take.", []string{"worker_type"}},
}

const (
	transactions         = "entente_transactions"
	workflowTaskFailures = "temporal_workflow_task_execution_failed"
)

// buckets are in seconds: a call takes milliseconds, and a business activity may take a day.
var buckets = []float64{.005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300, 1800, 3600, 21600, 86400}

var (
	attentionDesc = prometheus.NewDesc("entente_transactions_in_attention",
		"Transactions of the namespace that need attention. Absent while that can't be learned.", nil, nil)
	upDesc = prometheus.NewDesc("entente_temporal_up", "1 if this worker can reach Temporal.", nil, nil)
)
