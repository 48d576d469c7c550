# Run with: promtool test rules prometheus-alerts-test.yml
rule_files: [prometheus-alerts.yml]
evaluation_interval: 1m

tests:
  - name: a failed fan alerts until it is mended
    interval: 1m
    input_series:
      - {series: 'paneld_display_fan_failure{site="a",display="menu",fan="1"}', values: 0x10}
      - {series: 'paneld_display_fan_failure{site="a",display="menu",fan="2"}', values: 0 1x4 0x4}
    alert_rule_test:
      - {eval_time: 2m, alertname: PaneldFanFailed}
      - eval_time: 3m
        alertname: PaneldFanFailed
        exp_alerts:
          - exp_labels: {severity: critical, site: a, display: menu, fan: "2"}
            exp_annotations: {summary: Fan 2 of a/menu has failed}
      - {eval_time: 6m, alertname: PaneldFanFailed}

  - name: heat alerts, and other alerts are not heat
    interval: 1m
    input_series:
      - {series: 'paneld_display_alert{site="a",display="wall",alert="overheat"}', values: 1x3 stale}
      - {series: 'paneld_display_alert{site="a",display="menu",alert="signal_loss"}', values: 1x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: PaneldDisplayHot}
      - eval_time: 2m
        alertname: PaneldDisplayHot
        exp_alerts:
          - exp_labels: {severity: critical, site: a, display: wall, alert: overheat}
            exp_annotations: {summary: a/wall is too hot}
      - {eval_time: 4m, alertname: PaneldDisplayHot}

  - name: an unreachable display alerts, and one that is silent in standby doesn't
    interval: 1m
    input_series:
      - {series: 'paneld_display_status{site="a",display="wall",status="unreachable"}', values: 1x6}
      - {series: 'paneld_display_status{site="a",display="menu",status="unreachable"}', values: 0x6}
      - {series: 'paneld_display_status{site="a",display="menu",status="standby"}', values: 1x6}
      - {series: 'paneld_display_up{site="a",display="menu"}', values: 0x6}
    alert_rule_test:
      - {eval_time: 4m, alertname: PaneldDisplayUnreachable}
      - eval_time: 5m
        alertname: PaneldDisplayUnreachable
        exp_alerts:
          - exp_labels: {severity: warning, site: a, display: wall, status: unreachable}
            exp_annotations: {summary: a/wall doesn't answer}

  - name: an offline site alerts, and a reboot doesn't
    interval: 1m
    input_series:
      - {series: 'paneld_site_up{site="a"}', values: 1 0x6}
      - {series: 'paneld_site_up{site="b"}', values: 1 1 1 1 1 0 0 1}
    alert_rule_test:
      - {eval_time: 5m, alertname: PaneldSiteOffline}
      - eval_time: 6m
        alertname: PaneldSiteOffline
        exp_alerts:
          - exp_labels: {severity: critical, site: a}
            exp_annotations: {summary: a is offline}

  - name: a backlog that stays alerts, and one that drains doesn't
    interval: 1m
    input_series:
      - {series: 'paneld_site_backlog_records{site="a"}', values: 1500+10x30}
      - {series: 'paneld_site_backlog_records{site="b"}', values: 9000-300x30}
      - {series: 'paneld_site_backlog_records{site="c"}', values: 3x30}
    alert_rule_test:
      - {eval_time: 20m, alertname: PaneldBacklog}
      - eval_time: 30m
        alertname: PaneldBacklog
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations: {summary: a has 1800 records that the broker lacks}

  - name: a storage fault alerts
    interval: 1m
    input_series:
      - {series: 'paneld_site_storage_ok{site="a"}', values: 0x10}
      - {series: 'paneld_site_storage_ok{site="b"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: PaneldStorageFault}
      - eval_time: 10m
        alertname: PaneldStorageFault
        exp_alerts:
          - exp_labels: {severity: warning, site: a}
            exp_annotations: {summary: a can't write its database}

  - name: losing the broker and then the console is one alert
    interval: 1m
    input_series:
      - {series: 'paneld_console_broker_connected{job="paneld"}', values: 1 0 0 0 stale}
      - {series: 'up{job="paneld"}', values: 1 1 1 1 0 0}
      - {series: 'up{job="node"}', values: 0x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: PaneldFleetUnwatched}
      - eval_time: 3m
        alertname: PaneldFleetUnwatched
        exp_alerts: &unwatched
          - exp_labels: {severity: critical, job: paneld}
            exp_annotations: {summary: "The console is down, or has lost the broker"}
      - {eval_time: 5m, alertname: PaneldFleetUnwatched, exp_alerts: *unwatched}
