rule_files: [../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'skybus_ready{service="tracker"}', values: 1x20 }
      - { series: 'skybus_partitions{service="tracker",instance="a"}', values: 16x20 }
      - { series: 'skybus_partitions_owned{service="tracker",instance="a"}', values: 8x20 }
      - { series: 'skybus_partitions_owned{service="tracker",instance="b"}', values: 8x5 0x15 }
      - { series: 'skybus_dropped_total{service="ingest",reason="buffer_full"}', values: _x7 40x13 }
      - { series: 'skybus_archive_failing{service="archive"}', values: 0x5 1x15 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 4m, exp_samples: [] }
      - expr: sum by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - { labels: '{alertname="SkybusArchiveFailing"}', value: 1 }
          - { labels: '{alertname="SkybusDropping"}', value: 1 }
          - { labels: '{alertname="SkybusPartitionsUnowned"}', value: 1 }
      - { expr: 'ALERTS{alertname="SkybusDropping"}', eval_time: 19m, exp_samples: [] }
