# Prometheus alert rules. A counter appears with its first count, which increase() misses; hence each `unless`.
groups:
  - name: skybus
    rules:
      - alert: SkybusNotReady
        expr: skybus_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.service }} on {{ $labels.instance }} is not ready; its /readyz says what it waits for"
      - alert: SkybusTrackerMissing
        expr: absent(skybus_ready{service="tracker"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No tracker is running. Leave this rule out at a site, which has none.
      - alert: SkybusPartitionsUnowned
        expr: >-
          sum by (service) (skybus_partitions_owned{service=~"tracker|datalink"})
          < max by (service) (skybus_partitions)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Some partitions have no {{ $labels.service }} worker"
      - alert: SkybusLagging
        expr: skybus_lag_s > 5
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.service }} is {{ $value }} s behind; add workers"
      - alert: SkybusPartitionStalled
        # The lag grows as fast as time passes, so the partition is not moving at all.
        expr: skybus_lag_s > 60 and deriv(skybus_lag_s[3m]) > 0.9
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A partition of {{ $labels.service }} on {{ $labels.instance }} has stood still for {{ $value }} s"
      - alert: SkybusDropping
        expr: increase(skybus_dropped_total[5m]) > 0 or (skybus_dropped_total > 0 unless skybus_dropped_total offset 5m)
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.service }} is dropping data ({{ $labels.reason }}); its log names the limit"
      - alert: SkybusSettingAside
        expr: >-
          increase(skybus_set_aside_total[5m]) > 0
          or (skybus_set_aside_total > 0 unless skybus_set_aside_total offset 5m)
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.service }} met an unreadable {{ $labels.reason }} on the bus"
      - alert: SkybusNotSaving
        expr: skybus_unsaved_seconds > 30
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to --data-dir, so a power cut would cost {{ $value }} s"
      - alert: SkybusBuffering
        expr: skybus_buffered_bytes > 8e6
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.service }} is holding data that Redis does not take"
      - alert: SkybusArchiveFailing
        expr: skybus_archive_failing == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The archive on {{ $labels.instance }} cannot be written; its log says why"
      - alert: SkybusSiteDown
        expr: max by (site) (skybus_site_up) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Site {{ $labels.site }} is down. If it is gone for good, run skybus forget {{ $labels.site }}"
      - alert: SkybusServiceDown
        expr: max by (site) (skybus_site_services_down) > 0 and max by (site) (skybus_site_up) == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "A service of site {{ $labels.site }} has died; skybus status names it"
      - alert: SkybusReceiverListFailing
        expr: skybus_receiver_list_failing == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use the newest --receivers file; its log says why"
      - alert: SkybusReceiverDown
        expr: >-
          max by (site, receiver) (skybus_receiver_up) == 0
          unless on (site) max by (site) (skybus_site_up) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Receiver {{ $labels.site }}/{{ $labels.receiver }} is down"
      - alert: SkybusReceiverFault
        expr: skybus_receiver_severity >= 2
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "FLARM unit {{ $labels.site }}/{{ $labels.receiver }} reports a fault; see skybus status"
      - alert: SkybusSiteCutOff
        expr: skybus_central_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The bridge on {{ $labels.instance }} cannot reach the centre, and is filling its spool"
