# The instance `ill` has every fault. The instance `well` stays under each limit.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="eegops-serve",instance="ill"}', values: 0x30}
      - {series: 'up{job="eegops-serve",instance="well"}', values: 1x30}
      - {series: 'eegops_model_stale{role="served",instance="ill"}', values: 1x30}
      - {series: 'eegops_model_stale{role="served",instance="well"}', values: 0x30}
      - {series: 'eegops_requests_total{status="200",instance="ill"}', values: 0+90x30}
      - {series: 'eegops_requests_total{status="200",instance="well"}', values: 0+99x30}
      - {series: 'eegops_requests_total{status="503",instance="ill"}', values: 0+10x30}
      - {series: 'eegops_requests_total{status="503",instance="well"}', values: 0+1x30}
      - {series: 'eegops_decision_seconds_bucket{le="0.1",instance="ill"}', values: 0+900x30}
      - {series: 'eegops_decision_seconds_bucket{le="0.1",instance="well"}', values: 0+999x30}
      - {series: 'eegops_decision_seconds_bucket{le="0.25",instance="ill"}', values: 0+1000x30}
      - {series: 'eegops_decision_seconds_bucket{le="0.25",instance="well"}', values: 0+1000x30}
      - {series: 'eegops_decision_seconds_bucket{le="+Inf",instance="ill"}', values: 0+1000x30}
      - {series: 'eegops_decision_seconds_bucket{le="+Inf",instance="well"}', values: 0+1000x30}
      - {series: 'eegops_flags_total{instance="ill"}', values: 0+30x30}
      - {series: 'eegops_flags_total{instance="well"}', values: 0+20x30}
      - {series: 'eegops_decisions_total{instance="ill"}', values: 0+70x30}
      - {series: 'eegops_decisions_total{instance="well"}', values: 0+80x30}
      - {series: 'eegops_shadow_windows_total{outcome="agreed",instance="ill"}', values: 0+70x30}
      - {series: 'eegops_shadow_windows_total{outcome="agreed",instance="well"}', values: 0+80x30}
      - {series: 'eegops_shadow_windows_total{outcome="disagreed",instance="ill"}', values: 0+30x30}
      - {series: 'eegops_shadow_windows_total{outcome="disagreed",instance="well"}', values: 0+20x30}
      - {series: 'eegops_log_dropped_lines_total{instance="ill"}', values: 0+1x30}
      - {series: 'eegops_log_dropped_lines_total{instance="well"}', values: 5x30}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="EegopsServiceDown",instance="ill"}', value: 1}
          - {labels: '{alertname="EegopsModelStale",instance="ill"}', value: 1}
          - {labels: '{alertname="EegopsRequestsFail",instance="ill"}', value: 1}
          - {labels: '{alertname="EegopsDecisionsSlow",instance="ill"}', value: 1}
          - {labels: '{alertname="EegopsManyFlags",instance="ill"}', value: 1}
          - {labels: '{alertname="EegopsShadowDisagrees",instance="ill"}', value: 1}
          - {labels: '{alertname="EegopsLogIncomplete",instance="ill"}', value: 1}
