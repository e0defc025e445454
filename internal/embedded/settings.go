package embedded

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"time"

	dc "go.temporal.io/server/common/dynamicconfig"
)

// unlimited is a rate that one process never reaches. Temporal's limits protect
// tenants of a cluster from each other, and here there is one.
const unlimited = 100_000

// tuned holds what differs from Temporal's defaults, which suit a cluster of
// many hosts and shards.
func tuned() dc.StaticClient {
	return dc.StaticClient{
		// Every hop between a workflow and an activity waits for the next read
		// of the shard's queue, by default for up to 50 ms.
		dc.TransferProcessorMaxPollRPS.Key(): unlimited,

		// By default no timer or retry fires in less than a second. Most timers
		// are time-outs that no longer matter, so they are still read in bunches.
		dc.TimerProcessorMaxPollRPS.Key():   40,
		dc.TimerProcessorMaxTimeShift.Key(): 20 * time.Millisecond,

		// Lists may lag a little under load, and then a short workflow costs
		// one visibility write in place of two.
		dc.VisibilityProcessorMaxPollRPS.Key(): 5,
		dc.VisibilityTaskBatchSize.Key():       1000,

		// One write at a time would leave nothing to commit together.
		dc.ShardIOConcurrency.Key(): 64,

		// Partitions spread a queue over hosts. On one, they only part tasks
		// from pollers.
		dc.MatchingNumTaskqueueReadPartitions.Key():  1,
		dc.MatchingNumTaskqueueWritePartitions.Key(): 1,

		dc.FrontendRPS.Key():                                  unlimited,
		dc.FrontendMaxNamespaceRPSPerInstance.Key():           unlimited,
		dc.FrontendMaxNamespaceVisibilityRPSPerInstance.Key(): unlimited,
		dc.HistoryRPS.Key():                                   unlimited,
		dc.MatchingRPS.Key():                                  unlimited,

		// It walks every payload of every write, only to count those stored outside Temporal.
		dc.ExternalPayloadsEnabled.Key(): false,

		// Many clients may address one transaction at once.
		dc.WorkflowExecutionMaxInFlightUpdates.Key(): 100,
		dc.MaxBufferedQueryCount.Key():               100,

		// The default keeps 128,000 workflows, ended ones too, for an hour. Each
		// takes about 30 KB of RAM.
		dc.HistoryCacheHostLevelMaxSize.Key(): 1024,
		// Only replication to another cluster reads this cache.
		dc.XDCCacheMaxSizeBytes.Key(): 64 << 10,

		// Finished tasks stay in memory until this, by default 30 s, has passed.
		dc.TransferProcessorUpdateAckInterval.Key():   5 * time.Second,
		dc.TimerProcessorUpdateAckInterval.Key():      5 * time.Second,
		dc.VisibilityProcessorUpdateAckInterval.Key(): 5 * time.Second,

		// By default 512 each, whose stacks are shrunk and grown over and over.
		dc.TransferProcessorSchedulerWorkerCount.Key():   128,
		dc.TimerProcessorSchedulerWorkerCount.Key():      32,
		dc.VisibilityProcessorSchedulerWorkerCount.Key(): 32,
	}
}

// settings builds the server's dynamic configuration.
func settings(cfg Config) (dc.StaticClient, error) {
	all := dc.StaticClient{dc.EnableServerVersionCheck.Key(): false} // it calls home
	if !cfg.Stock {
		maps.Copy(all, tuned())
	}
	for key, value := range cfg.Overrides {
		if err := checkOverride(key, value); err != nil {
			return nil, fmt.Errorf("dynamic configuration %q: %w", key, err)
		}
		all[dc.MakeKey(key)] = value
	}
	// In the form that Temporal reads, or every lookup would allocate it.
	for key, value := range all {
		all[key] = []dc.ConstrainedValue{{Value: value}}
	}
	return all, nil
}

// checkOverride refuses an unknown key or a value of the wrong type, both of
// which Temporal would pass over.
func checkOverride(key string, value any) error {
	file, err := json.Marshal(map[string][]map[string]any{key: {{"value": value}}})
	if err != nil {
		return err
	}
	loaded := dc.LoadYamlFile(file) // JSON is YAML
	return errors.Join(append(loaded.Errors, loaded.Warnings...)...)
}
