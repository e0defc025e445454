# Example Prometheus rules for Entente's workers. The thresholds are a starting point.
groups:
  - name: entente
    rules:
      - alert: EntenteNeedsAttention
        # Every worker reports the whole namespace's count.
        expr: max by (job) (entente_transactions_in_attention) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $value }} transactions are stuck on a participant"
          description: Run `starter list --state attention`.

      - alert: EntenteHeuristicOutcome
        expr: sum by (job, kind) (increase(entente_transactions_total{outcome="heuristic"}[15m])) > 0
        labels: {severity: page}
        annotations:
          summary: A transaction ended with a participant that did not follow the decision
          description: The services disagree. The transaction's status names the work to mend.

      - alert: EntenteTemporalUnreachable
        expr: entente_temporal_up == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} can't reach Temporal"
          description: Nothing is lost, but this worker moves no transaction.

      - alert: EntenteNoWorker
        expr: absent(entente_build_info)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No worker is running
          description: Deadlines don't fire and prepared work keeps its locks until one is.

      - alert: EntenteWorkflowTasksFailing
        expr: sum by (job) (increase(temporal_workflow_task_execution_failed_total[10m])) > 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: A worker can't advance a transaction
          description: Read its log. Likely causes are a missing codec key and a worker of another version.

      - alert: EntenteAttentionUnknown
        expr: entente_temporal_up == 1 unless entente_transactions_in_attention
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} can't count stuck transactions"
          description: Check Temporal's visibility store, and that Entente's search attributes are registered.

      - alert: EntenteCallsFailing
        expr: |
          sum by (job) (rate(entente_calls_total{answer="unknown"}[5m]))
            / sum by (job) (rate(entente_calls_total[5m])) > 0.1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: More than a tenth of the calls to participants fail or time out
          description: At --log-level info, the worker's log names the participants.

      - alert: EntenteManyAborts
        expr: |
          sum by (job, kind) (rate(entente_transactions_total{outcome="aborted"}[15m]))
            / sum by (job, kind) (rate(entente_transactions_total[15m])) > 0.25
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: More than a quarter of the transactions of kind {{ $labels.kind }} abort

      - alert: EntenteWorkersBehind
        expr: histogram_quantile(0.95, sum by (job, le) (rate(temporal_workflow_task_schedule_to_start_latency_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Transactions wait more than a second for a worker
          description: Add workers.
