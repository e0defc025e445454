# What differs from Temporal's defaults, for a server on one host.

# Every hop between a workflow and an activity waits for the next read of its
# shard's queue, by default for up to 50 ms.
history.transferProcessorMaxPollRPS: [{value: 1000}]

# By default no timer or retry fires in less than a second. Raise this above the
# skew of your clocks when you run more than one history host.
history.timerProcessorMaxTimeShift: [{value: 50ms}]

# Partitions spread a queue over hosts. On one, they only part tasks from pollers.
matching.numTaskqueueReadPartitions: [{value: 1}]
matching.numTaskqueueWritePartitions: [{value: 1}]

# PostgreSQL can take a shard's writes side by side.
history.shardIOConcurrency: [{value: 8}]

# Many clients may address one transaction at once.
history.maxInFlightUpdates: [{value: 100}]
history.MaxBufferedQueryCount: [{value: 100}]

frontend.enableServerVersionCheck: [{value: false}]
