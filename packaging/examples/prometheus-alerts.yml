# Alerts for a paneld fleet. Test a change with: promtool test rules prometheus-alerts-test.yml
#
# One fault makes one alert: an offline site has no readings, and without its broker the console
# has no sites.
groups:
  - name: paneld-displays
    rules:
      - alert: PaneldFanFailed
        expr: paneld_display_fan_failure == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Fan {{ $labels.fan }} of {{ $labels.site }}/{{ $labels.display }} has failed

      # The agent judges this by each display's own max_temperature.
      - alert: PaneldDisplayHot
        expr: paneld_display_alert{alert="overheat"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}/{{ $labels.display }} is too hot"

      # Not paneld_display_up == 0, since many displays are silent in standby.
      - alert: PaneldDisplayUnreachable
        expr: paneld_display_status{status="unreachable"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}/{{ $labels.display }} doesn't answer"

  - name: paneld-sites
    rules:
      - alert: PaneldSiteOffline
        expr: paneld_site_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} is offline"

      # A site that was away catches up within minutes.
      - alert: PaneldBacklog
        expr: paneld_site_backlog_records > 1000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has {{ $value }} records that the broker lacks"

      - alert: PaneldStorageFault
        expr: paneld_site_storage_ok == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} can't write its database"

  - name: paneld-console
    rules:
      # While this fires, none of the others can.
      - alert: PaneldFleetUnwatched
        expr: paneld_console_broker_connected == 0 or up{job="paneld"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The console is down, or has lost the broker
