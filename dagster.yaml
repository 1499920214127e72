# For `dagster dev` from this folder. `cp-assets up` writes the same settings into the home, with lasting storage.
telemetry:
  enabled: false
python_logs:
  python_log_level: WARNING
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 5
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 1
      - key: cp-assets/bulk
        limit: 1
run_coordinator:
  module: dagster.core.run_coordinator
  class: QueuedRunCoordinator
  config:
    dequeue_interval_seconds: 3
run_monitoring:
  enabled: true
  poll_interval_seconds: 30
sensors:
  use_threads: true
  num_workers: 8
retention:
  sensor:
    purge_after_days:
      skipped: 1
      success: 7
      failure: 30
