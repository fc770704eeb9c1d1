groups:
  - name: islands
    rules:
      # A scraped run's series vanish with its driver. A Pushgateway keeps them, and they grow old.
      # A run that was resumed on another host has several series, and only the latest counts.
      - record: islands:latest_status
        expr: >
          max by (run, status) (
            last_over_time(islands_status[1d])
            and on (run, job, instance)
            topk by (run) (1, last_over_time(islands_last_seen_timestamp_seconds[1d]))
          )

      - alert: IslandsRunDead
        expr: >
          islands:latest_status{status="running"} == 1
          unless on (run) (time() - islands_last_seen_timestamp_seconds < 60)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Run {{ $labels.run }} has gone silent without ending. Resume it."

      - alert: IslandsRunFailed
        expr: >
          islands:latest_status{status="failed"} == 1
          and on (run) time() - last_over_time(islands_last_seen_timestamp_seconds[1h]) < 3600
        labels:
          severity: critical
        annotations:
          summary: "Run {{ $labels.run }} has failed. Its summary.json says why."

      # Make the window longer than your slowest evaluation.
      - alert: IslandsRunStalled
        expr: >
          sum by (run) (increase(islands_evaluations_total[30m])) == 0
          and on (run) islands_status{status="running"} == 1
          and on (run) islands_progress_ratio offset 30m
          unless on (run) max_over_time(islands_paused[30m]) == 1
          unless on (run) islands_outage == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Run {{ $labels.run }} has finished no evaluation for 30 minutes."

      - alert: IslandsHighFailureRate
        expr: >
          sum by (run) (increase(islands_evaluation_failures_total[15m]))
          / sum by (run) (increase(islands_evaluations_total[15m])) > 0.25
          and sum by (run) (increase(islands_evaluation_failures_total[15m])) > 3
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over a quarter of the evaluations of run {{ $labels.run }} are failing."

      - alert: IslandsWorkersIdle
        expr: >
          avg by (run, group) (rate(islands_worker_busy_seconds_total[5m])) < 0.5
          and on (run) islands_status{status="running"} == 1
          unless on (run) islands_paused == 1
          unless on (run) islands_outage == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Workers of {{ $labels.group }} in run {{ $labels.run }} are idle over half the time."

      - alert: IslandsOutage
        expr: islands_outage == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "In run {{ $labels.run }}, a design that had worked fails now. Check the solver."

      - alert: IslandsPausedLong
        expr: islands_paused == 1
        for: 4h
        labels:
          severity: warning
        annotations:
          summary: "Run {{ $labels.run }} has been paused for four hours, and keeps its machines."

      - alert: IslandsStepFailing
        expr: >
          sum by (run, step) (increase(islands_step_attempts_total{outcome="failed"}[15m]))
          / sum by (run, step) (increase(islands_step_attempts_total[15m])) > 0.5
          and sum by (run, step) (increase(islands_step_attempts_total{outcome="failed"}[15m])) > 3
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over half the attempts of {{ $labels.step }} in run {{ $labels.run }} are failing."

      - alert: IslandsSeatsShort
        expr: >
          avg_over_time(islands_seats{state="waiting"}[15m])
          > ignoring (state) islands_seats{state="all"}
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "More calls wait for {{ $labels.step }} in run {{ $labels.run }} than it has seats."
