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
  - name: a dead site is one alert, and a slow partition is not a stalled one
    interval: 30s
    input_series:
      - { series: 'skybus_ready{service="tracker"}', values: 1x30 }
      - { series: 'skybus_site_up{site="alps",instance="a"}', values: 1x4 0x26 }
      - { series: 'skybus_site_up{site="alps",instance="b"}', values: 1x4 0x26 }
      - { series: 'skybus_site_services_down{site="alps"}', values: 0x4 3x26 }
      - { series: 'skybus_receiver_up{site="alps",receiver="roof"}', values: 1x4 0x26 }
      - { series: 'skybus_site_up{site="home"}', values: 1x30 }
      - { series: 'skybus_site_services_down{site="home"}', values: 0x4 1x26 }
      - { series: 'skybus_receiver_up{site="home",receiver="shed"}', values: 1x4 0x26 }
      - { series: 'skybus_lag_s{service="tracker"}', values: 0x4 30+30x25 }
      - { series: 'skybus_lag_s{service="writer"}', values: 0x4 30+10x25 }
      - { series: 'skybus_receiver_list_failing{service="ingest"}', values: 0x4 1x26 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 2m, exp_samples: [] }
      - expr: sum by (alertname, site, service) (ALERTS{alertstate="firing",alertname!="SkybusLagging"})
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="SkybusSiteDown",site="alps"}', value: 1 }
          - { labels: '{alertname="SkybusServiceDown",site="home"}', value: 1 }
          - { labels: '{alertname="SkybusReceiverDown",site="home"}', value: 1 }
          - { labels: '{alertname="SkybusPartitionStalled",service="tracker"}', value: 1 }
          - { labels: '{alertname="SkybusReceiverListFailing",service="ingest"}', value: 1 }
