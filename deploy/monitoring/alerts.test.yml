# For `promtool test rules`: every alert fires for the ill server, and none for the well one.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="well",job="signalbox"}', values: 1x30}
      - {series: 'up{instance="ill",job="signalbox"}', values: 0x30}
      - {series: 'signalbox_topology_version{instance="well",job="new"}', values: 1x30}
      - {series: 'signalbox_topology_version{instance="ill",job="new"}', values: 0x30}
      - {series: 'signalbox_topology_stale_seconds{instance="well"}', values: 5x30}
      - {series: 'signalbox_topology_stale_seconds{instance="ill"}', values: 0+60x30}
      - {series: 'signalbox_topology_version{instance="well"}', values: 2+2x30}
      - {series: 'signalbox_topology_version{instance="ill"}', values: 2+2x30}
      - {series: 'signalbox_converged_version{instance="well"}', values: 1+2x30}
      - {series: 'signalbox_converged_version{instance="ill"}', values: 1x30}
      - {series: 'signalbox_withdrawals_held{instance="well"}', values: 0x30}
      - {series: 'signalbox_withdrawals_held{instance="ill"}', values: 2000x30}
      - {series: 'signalbox_lsps_held{instance="well"}', values: 0x30}
      - {series: 'signalbox_lsps_held{instance="ill"}', values: 2x30}
      - {series: 'signalbox_lsps{instance="well",state="no-path"}', values: 3x4 0x25}
      - {series: 'signalbox_lsps{instance="ill",state="no-path"}', values: 3x30}
      - {series: 'signalbox_policies{instance="well",state="failed"}', values: 0x30}
      - {series: 'signalbox_policies{instance="ill",state="failed"}', values: 1x30}
      - {series: 'signalbox_ingress_protection{instance="well",state="unprotected"}', values: 0x30}
      - {series: 'signalbox_ingress_protection{instance="ill",state="unprotected"}', values: 1x30}
      - {series: 'signalbox_sessions{instance="well"}', values: 100x4 95x25}
      - {series: 'signalbox_sessions{instance="ill"}', values: 100x4 80x25}
      - {series: 'signalbox_bgp_peer_up{instance="well"}', values: 1x30}
      - {series: 'signalbox_bgp_peer_up{instance="ill"}', values: 0x30}
      - {series: 'signalbox_update_failures_total{instance="well"}', values: 7x30}
      - {series: 'signalbox_update_failures_total{instance="ill"}', values: 0+1x30}
      - {series: 'signalbox_shard_busy_seconds_total{instance="well"}', values: 0+30x30}
      - {series: 'signalbox_shard_busy_seconds_total{instance="ill"}', values: 0+58x30}
      - {series: 'signalbox_audit_entries_lost_total{instance="well"}', values: 0x30}
      - {series: 'signalbox_audit_entries_lost_total{instance="ill"}', values: 0x4 1x25}
      - {series: 'signalbox_panics_total{instance="well"}', values: 0x30}
      - {series: 'signalbox_panics_total{instance="ill"}', values: 0x4 1x25}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{instance="ill"}', value: 15}
