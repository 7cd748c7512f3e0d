# Prometheus alert rules. They expect the scrape job to be named signalbox.
groups:
  - name: signalbox
    rules:
      - alert: SignalboxDown
        expr: up{job="signalbox"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Signalbox does not answer
          description: Routers keep their paths, but nothing is rerouted. See `journalctl -u signalbox`.
      - alert: SignalboxNoTopology
        expr: signalbox_topology_version == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: There is no topology
          description: No path can be computed. Check the BGP-LS peers, or load a topology.
      - alert: SignalboxTopologyStale
        expr: signalbox_topology_stale_seconds > 120
        labels: {severity: critical}
        annotations:
          summary: The topology is stale
          description: Failures since then are unknown to the server. Check the BGP-LS peers.
      - alert: SignalboxNotConverging
        expr: signalbox_converged_version < signalbox_topology_version offset 2m
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The updates of an event are still not written
          description: A router may have stopped reading. Look for pending LSPs.
      - alert: SignalboxBrakeEngaged
        expr: signalbox_withdrawals_held > 0
        labels: {severity: critical}
        annotations:
          summary: "The brake holds {{ $value }} withdrawals"
          description: Mend the topology if it is wrong. If it is right, run `signalbox brake release`.
      - alert: SignalboxLspsHeld
        expr: signalbox_lsps_held > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Pins hold {{ $value }} LSPs on broken paths"
          description: They stay until the network is repaired or an operator acts. See /v1/lsps?path_state=held-invalid.
      - alert: SignalboxLspsWithoutPath
        expr: signalbox_lsps{state="no-path"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} LSPs have no path"
          description: Nothing meets their constraints. See /v1/lsps?path_state=no-path.
      - alert: SignalboxPoliciesFailed
        expr: signalbox_policies{state="failed"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} policies have failed"
          description: See /v1/policies?state=failed for the reasons.
      - alert: SignalboxIngressUnprotected
        expr: signalbox_ingress_protection{state="unprotected"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} policies lack their backup ingress"
          description: See /v1/policies?ingress_protection=unprotected for the reasons.
      - alert: SignalboxSessionsLost
        expr: signalbox_sessions < 0.9 * max_over_time(signalbox_sessions[1h])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the last hour's sessions are down
          description: See /v1/sessions?state=down.
      - alert: SignalboxBgpPeerDown
        expr: signalbox_bgp_peer_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "BGP-LS peer {{ $labels.peer }} is down"
          description: See /v1/bgp.
      - alert: SignalboxUpdatesFailing
        expr: rate(signalbox_update_failures_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Updates keep failing: {{ $labels.how }}"
          description: Each LSP's last_error has the cause.
      - alert: SignalboxAuditEntriesLost
        expr: increase(signalbox_audit_entries_lost_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Changes are missing from the audit log
          description: Its disk is full or stuck. The server's own log has the entries.
      - alert: SignalboxShardSaturated
        expr: rate(signalbox_shard_busy_seconds_total[5m]) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} is always busy"
          description: It has no time to spare for a failure. Give the server more cores.
      - alert: SignalboxPanicked
        expr: increase(signalbox_panics_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A fault in Signalbox was contained
          description: A session was dropped or a path was skipped. Please report it, with the log.
      - alert: SignalboxWithoutEtcd
        expr: signalbox_cluster_in_touch == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A member of the cluster cannot reach etcd
          description: It reroutes within its share of each link, but policies cannot change.
