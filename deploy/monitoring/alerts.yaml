# Prometheus alert rules for ebb. Name this file under rule_files, and adjust the
# thresholds to your service. docs/reference.md lists the metrics.
groups:
  - name: ebb
    rules:
      # Prometheus's own "up" does not say which targets are ebbs, so this takes
      # those that have had ebb's metrics within a day.
      - alert: EbbDown
        expr: up == 0 and on (job, instance) last_over_time(ebb_ready[1d])
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: ebb at {{ $labels.instance }} does not answer.
          description: If it has stopped, its clients cannot reach Redis. Its log says why.
      # A pod that is gone is no target, so it has no "up" either.
      - alert: EbbAbsent
        expr: absent(ebb_ready)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No ebb is reporting.
          description: None is running, or Prometheus does not find it. Without one, nothing holds the budget.
      - alert: EbbNotReady
        expr: ebb_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: ebb at {{ $labels.instance }} cannot forward commands.
          description: Redis is down, frozen or loading. /readyz gives the reason.
      - alert: EbbRefusingWrites
        expr: rate(ebb_rejected_writes_total[5m]) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: ebb at {{ $labels.instance }} is refusing writes.
          description: The budget or a quota is full of keys that may not be evicted. /prefixes shows what holds the memory.
      - alert: EbbBackendRefusingWrites
        expr: rate(ebb_backend_oom_passed_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Clients of {{ $labels.instance }} are getting OOM errors from Redis.
          description: Redis is at its own maxmemory, and no room was made in time. Check that a managing ebb runs and is not paused, and what its /status says.
      - alert: EbbBackendNearItsLimit
        expr: ebb_backend_used_memory_bytes / (ebb_backend_maxmemory_bytes > 0) > 0.95
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Redis behind {{ $labels.instance }} is at {{ $value | humanizePercentage }} of its own maxmemory.
          description: At that limit Redis refuses or evicts by itself, without regard to protected keys.
      - alert: EbbOverBudget
        expr: ebb_used_bytes / (ebb_budget_bytes > 0) > 1.1 and ebb_dry_run == 0 and ebb_paused == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Redis behind {{ $labels.instance }} uses {{ $value | humanizePercentage }} of its budget.
          description: ebb finds too little to evict, or cannot evict. /status says why.
      - alert: EbbOverQuota
        expr: ebb_quota_used_bytes / (ebb_quota_budget_bytes > 0) > 1.1 and ignoring (quota, pattern) ebb_dry_run == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Quota {{ $labels.quota }} at {{ $labels.instance }} is at {{ $value | humanizePercentage }}.
          description: Its keys may not be evicted under its policy, or ebb is paused.
      - alert: EbbKeysAtRisk
        expr: ebb_keys_at_risk > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: ebb at {{ $labels.instance }} may evict keys of the kind {{ $labels.kind }}.
          description: They seem not to be cache, and no rule protects them. /status names them under at_risk, with the fix.
      - alert: EbbWarnings
        expr: ebb_warnings > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: ebb at {{ $labels.instance }} has warnings.
          description: /status and ebb check list them, with the fix.
      - alert: EbbLeftPaused
        expr: ebb_paused == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: ebb at {{ $labels.instance }} has been paused for half an hour.
          description: Nothing holds the budget until POST /resume.
      - alert: EbbMissesKeys
        expr: ebb_table_coverage_ratio < 0.9 and ebb_backend_up == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: ebb at {{ $labels.instance }} tracks only {{ $value | humanizePercentage }} of the keys.
          description: Keys that it does not track cannot be evicted. Check max-tracked-keys and its right to SCAN.
      - alert: EbbHoldingWrites
        expr: rate(ebb_held_writes_total[5m]) / sum without (command) (rate(ebb_commands_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of the commands at {{ $labels.instance }} wait for eviction.'
          description: Writers outrun eviction, which adds to their latency.
      # Lost keys raise no alert: full files lose their oldest values by design.
      - alert: EbbNotSpilling
        expr: ebb_spilling == 0 and ebb_spill_on == 1 and ebb_manages == 1 and ignoring (role, version, maxmemory_policy) ebb_backend_info{role="master"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: ebb at {{ $labels.instance }} has spill on, but evicts keys instead of moving them to disk.
          description: Its disk fails or is full, Redis denies it a right, or it is not the only ebb. /status and ebb check say why.
      - alert: EbbHotKey
        expr: ebb_hot_keys > 0
        for: 5m
        labels: {severity: info}
        annotations:
          summary: A key at {{ $labels.instance }} has been hot for five minutes.
          description: ebb hotkeys names it and its clients.
