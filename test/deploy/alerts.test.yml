# For "promtool test rules". Each alert is silent for an hour of good values, and fires once they turn bad.
rule_files: [../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="slateboard"}', values: "1+0x60 0+0x60" }
    alert_rule_test:
      - { alertname: SlateboardDown, eval_time: 60m }
      - alertname: SlateboardDown
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: critical, job: slateboard }
            exp_annotations: { summary: "The server does not answer." }
  - interval: 1m
    input_series:
      - { series: "slateboard_backend_up", values: "1+0x60 0+0x60" }
    alert_rule_test:
      - { alertname: SlateboardBackendDown, eval_time: 60m }
      - alertname: SlateboardBackendDown
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "The server cannot reach its backend." }
  - interval: 1m
    input_series:
      - { series: "slateboard_full", values: "0+0x60 1+0x60" }
    alert_rule_test:
      - { alertname: SlateboardFull, eval_time: 60m }
      - alertname: SlateboardFull
        eval_time: 63m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "The board is full, and refuses new posts." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_free_bytes{store="objects"}', values: "500+0x60 50+0x60" }
      - { series: 'slateboard_capacity_bytes{store="objects"}', values: "1000+0x121" }
    alert_rule_test:
      - { alertname: SlateboardNearlyFull, eval_time: 60m }
      - alertname: SlateboardNearlyFull
        eval_time: 72m
        exp_alerts:
          - exp_labels: { severity: warning, store: objects }
            exp_annotations: { summary: "The store for objects is over 90% full." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_jobs_unattended{group="segment"}', values: "0+0x60 3+0x60" }
    alert_rule_test:
      - { alertname: SlateboardNoWorker, eval_time: 60m }
      - alertname: SlateboardNoWorker
        eval_time: 67m
        exp_alerts:
          - exp_labels: { severity: warning, group: segment }
            exp_annotations: { summary: "The group segment has jobs and no worker." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_job_attempts_max{group="segment"}', values: "2+0x60 3+0x60" }
    alert_rule_test:
      - { alertname: SlateboardJobKeepsFailing, eval_time: 60m }
      - alertname: SlateboardJobKeepsFailing
        eval_time: 67m
        exp_alerts:
          - exp_labels: { severity: warning, group: segment }
            exp_annotations: { summary: "A job of segment keeps failing." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_jobs_failed_total{group="segment"}', values: "0+0x60 2+0x60" }
    alert_rule_test:
      - { alertname: SlateboardJobsFailed, eval_time: 60m }
      - alertname: SlateboardJobsFailed
        eval_time: 62m
        exp_alerts:
          - exp_labels: { severity: warning, group: segment }
            exp_annotations: { summary: "Jobs of segment have failed for good." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_failed_jobs_trimmed_total{group="segment"}', values: "0+0x60 1+0x60" }
    alert_rule_test:
      - { alertname: SlateboardFailuresTrimmed, eval_time: 60m }
      - alertname: SlateboardFailuresTrimmed
        eval_time: 62m
        exp_alerts:
          - exp_labels: { severity: warning, group: segment }
            exp_annotations: { summary: "Retention has removed failed jobs of segment." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_oldest_waiting_seconds{group="segment"}', values: "3000+0x60 4000+0x60" }
    alert_rule_test:
      - { alertname: SlateboardOldJob, eval_time: 60m }
      - alertname: SlateboardOldJob
        eval_time: 67m
        exp_alerts:
          - exp_labels: { severity: warning, group: segment }
            exp_annotations: { summary: "A job of segment has waited for over an hour." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_longest_held_seconds{group="segment"}', values: "3000+0x60 4000+0x60" }
    alert_rule_test:
      - { alertname: SlateboardLongHeldJob, eval_time: 60m }
      - alertname: SlateboardLongHeldJob
        eval_time: 67m
        exp_alerts:
          - exp_labels: { severity: warning, group: segment }
            exp_annotations: { summary: "A job of segment has been held for over an hour." }
  - interval: 1m
    input_series:
      - { series: "slateboard_agents_lost", values: "0+0x60 1+0x60" }
    alert_rule_test:
      - { alertname: SlateboardAgentLost, eval_time: 60m }
      - alertname: SlateboardAgentLost
        eval_time: 67m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "An agent has fallen silent." }
  - interval: 1m
    input_series:
      - { series: "slateboard_oldest_run_seconds", values: "170000+0x60 180000+0x60" }
    alert_rule_test:
      - { alertname: SlateboardOldRun, eval_time: 60m }
      - alertname: SlateboardOldRun
        eval_time: 67m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "A run has been open for over two days." }
  - interval: 1m
    input_series:
      - { series: "slateboard_retention_held_messages", values: "0+0x60 900+0x60" }
      - { series: "slateboard_log_first", values: "0+10x60 600+0x60" }
    alert_rule_test:
      - { alertname: SlateboardRetentionHeldBack, eval_time: 60m }
      - alertname: SlateboardRetentionHeldBack
        eval_time: 121m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Retention is held back, and has removed nothing for an hour." }
  - interval: 1m
    input_series:
      - { series: 'slateboard_refusals_total{code="unauthorized"}', values: "0+0x60 500+0x60" }
    alert_rule_test:
      - { alertname: SlateboardTokensRefused, eval_time: 60m }
      - alertname: SlateboardTokensRefused
        eval_time: 62m
        exp_alerts:
          - exp_labels: { severity: warning, code: unauthorized }
            exp_annotations: { summary: "Many requests come with a wrong token, or none." }
