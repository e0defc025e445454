package tuning

import (
	"time"

	"go.temporal.io/sdk/worker"
)

const (
	// CachedTransactions is how many open transactions stay in memory. The SDK's
	// 10,000 would cost more than the server does; one that drops out is replayed.
	CachedTransactions = 600
	// DrainTimeout is how long a stop waits for calls in flight: longer than a call's
	// default time-out, and with time to spare of the 30 s that Kubernetes allows.
	DrainTimeout = 20 * time.Second

	// A call waits on the network, so it costs little more than a goroutine.
	concurrentCalls = 2000
	// Workflow tasks use the CPU, and each must end within its 10 s.
	concurrentWorkflowTasks = 128
	// Each eager call saves a write and a trip through the task queue. They come in
	// one gRPC message, which has room for a transaction's whole data (tx.MaxTotal).
	eagerCalls = 256
	// A poller carries one task at a time, and each pick-up is a write to the store.
	pollers = 16
	// The SDK's second is soon spent on a starved CPU, and that fails the task.
	deadlockTimeout = time.Minute
)

// Process applies the settings that the SDK keeps for the whole process.
func Process() { worker.SetStickyWorkflowCacheSize(CachedTransactions) }

// Worker returns the options of a coordinator's worker.
func Worker() worker.Options {
	return worker.Options{
		MaxConcurrentActivityExecutionSize:          concurrentCalls,
		MaxConcurrentLocalActivityExecutionSize:     concurrentCalls,
		MaxConcurrentWorkflowTaskExecutionSize:      concurrentWorkflowTasks,
		MaxEagerActivityReservationsPerWorkflowTask: new(eagerCalls),
		MaxConcurrentActivityTaskPollers:            pollers,
		WorkflowTaskPollerBehavior:                  workflowPollers(),
		DeadlockDetectionTimeout:                    deadlockTimeout,
		WorkerStopTimeout:                           DrainTimeout,
	}
}

// workflowPollers keeps half of the pollers on the task queue itself. Left to share, they
// all turn to the worker's sticky queue when that has a backlog, and once it has drained
// they wait there for a minute, while new transactions find nobody.
func workflowPollers() worker.PollerBehavior {
	const each = pollers / 2
	return worker.NewPollerBehaviorAutoscaling(worker.PollerBehaviorAutoscalingOptions{
		InitialNumberOfPollers: each, MinimumNumberOfPollers: each, MaximumNumberOfPollers: each,
	})
}
