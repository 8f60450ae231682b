# Alerts for `eegops serve`, scraped as the job eegops-serve. `promtool test rules alerts-test.yaml` checks them.
groups:
  - name: eegops-serve
    rules:
      - alert: EegopsServiceDown
        expr: up{job="eegops-serve"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The service does not answer, or refuses Prometheus's token."}

      - alert: EegopsModelStale
        expr: eegops_model_stale{role="served"} == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The alias cannot be followed, or its model is withdrawn. /health gives the cause."}

      - alert: EegopsRequestsFail
        expr: >
          sum by (instance) (rate(eegops_requests_total{status=~"5..|429"}[5m]))
          / sum by (instance) (rate(eegops_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Over 5% of requests fail, or are refused because the service is full."}

      - alert: EegopsDecisionsSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(eegops_decision_seconds_bucket[5m]))) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Over 1% of live decisions take more than 100 ms. Add a replica."}

      - alert: EegopsManyFlags
        expr: >
          sum by (instance) (rate(eegops_flags_total[10m]))
          > sum by (instance) (rate(eegops_decisions_total[10m])) / 3
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over a quarter of the windows are flagged. Run eegops monitor on the log."}

      - alert: EegopsShadowDisagrees
        expr: >
          sum by (instance) (rate(eegops_shadow_windows_total{outcome="disagreed"}[30m]))
          / sum by (instance) (rate(eegops_shadow_windows_total{outcome=~"agreed|disagreed"}[30m])) > 0.25
        for: 10m
        labels: {severity: info}
        annotations: {summary: "The shadow model disagrees on over a quarter of the windows."}

      - alert: EegopsLogIncomplete
        expr: increase(eegops_log_dropped_lines_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The log drops lines. Check its disk."}
