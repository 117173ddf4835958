# Alert rules for Prometheus. "slateboard status" says more about each, and names the command that helps.
groups:
  - name: slateboard
    rules:
      - alert: SlateboardDown
        expr: up{job="slateboard"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The server does not answer." }
      - alert: SlateboardBackendDown
        expr: slateboard_backend_up == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The server cannot reach its backend." }
      - alert: SlateboardFull
        expr: slateboard_full == 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The board is full, and refuses new posts." }
      - alert: SlateboardNearlyFull
        expr: slateboard_free_bytes / slateboard_capacity_bytes < 0.1
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "The store for {{ $labels.store }} is over 90% full." }
      - alert: SlateboardNoWorker
        expr: slateboard_jobs_unattended > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "The group {{ $labels.group }} has jobs and no worker." }
      - alert: SlateboardJobKeepsFailing
        expr: slateboard_job_attempts_max >= 3
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "A job of {{ $labels.group }} keeps failing." }
      - alert: SlateboardJobsFailed
        expr: increase(slateboard_jobs_failed_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "Jobs of {{ $labels.group }} have failed for good." }
      - alert: SlateboardFailuresTrimmed
        expr: increase(slateboard_failed_jobs_trimmed_total[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "Retention has removed failed jobs of {{ $labels.group }}." }
      - alert: SlateboardOldJob
        expr: slateboard_oldest_waiting_seconds > 3600
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "A job of {{ $labels.group }} has waited for over an hour." }
      - alert: SlateboardLongHeldJob
        expr: slateboard_longest_held_seconds > 3600
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "A job of {{ $labels.group }} has been held for over an hour." }
      - alert: SlateboardAgentLost
        expr: slateboard_agents_lost > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "An agent has fallen silent." }
      - alert: SlateboardOldRun
        expr: slateboard_oldest_run_seconds > 172800
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "A run has been open for over two days." }
      - alert: SlateboardRetentionHeldBack
        expr: slateboard_retention_held_messages > 0 and changes(slateboard_log_first[30m]) == 0
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "Retention is held back, and has removed nothing for an hour." }
      - alert: SlateboardTokensRefused
        expr: increase(slateboard_refusals_total{code="unauthorized"}[10m]) > 100
        labels: { severity: warning }
        annotations: { summary: "Many requests come with a wrong token, or none." }
