# Tested by: promtool test rules alerts_test.yml
groups:
  - name: giveway
    rules:
      - alert: GivewayImpact
        expr: max by (kind) (giveway_fleet_active_alerts{kind=~"impact|building_impact|off_lane"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "A vehicle was stopped for {{ $labels.kind }}. Inspect it, then reset it."
      - alert: GivewayNoMajority
        expr: max by (agent) (giveway_agent_alert{kind="no_majority"}) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.agent }} reaches no majority of witnesses, so it gets no floor."
      - alert: GivewayAgentDown
        expr: up{job="giveway-agent"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} does not answer. A vehicle keeps its floor until it returns or is removed."
      - alert: GivewayObserverDown
        expr: up{job="giveway-observer"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The observer at {{ $labels.instance }} does not answer."
      - alert: GivewayBusDown
        expr: giveway_agent_bus_connected == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.agent }} reaches no NATS server."
      - alert: GivewayPanelShort
        expr: max by (district) (giveway_agent_panel_members_heard) < max by (district) (giveway_agent_panel_members)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A witness of {{ $labels.district }} is silent and has not been replaced."
      - alert: GivewayLongWait
        expr: giveway_agent_waiting_seconds > 120
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} has waited for over two minutes."
      - alert: GivewaySlowGrants
        expr: histogram_quantile(0.5, sum by (le) (rate(giveway_agent_grant_latency_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Half of all grants take over 250 ms. Check the network and the witnesses' disks."
      - alert: GivewayVehicleNeedsHelp
        expr: max by (agent, kind) (giveway_agent_alert{kind=~"sensor_fault|lost|no_way|job_stalled|stray_load|site_refused"}) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} reports {{ $labels.kind }}."
      - alert: GivewayUncertainPosition
        expr: giveway_agent_position_error_meters > 0.15
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} is unsure of its position by over 15 cm. Check its reader and the tags."
      - alert: GivewayDockingFails
        expr: sum by (agent) (increase(giveway_agent_dockings_total{outcome!~"done|aborted"}[30m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} keeps failing to dock."
      - alert: GivewayBatteryLow
        expr: giveway_agent_battery_ratio < 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} has under 10% of its charge."
      - alert: GivewayCertificateExpires
        expr: min by (instance) ({__name__=~"giveway_(agent|observer)_certificate_expiry_timestamp_seconds"}) - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate at {{ $labels.instance }} ends within 30 days. Renew it."
      - alert: GivewayMessagesRefused
        expr: sum by (agent, reason) (rate(giveway_agent_messages_refused_total[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} keeps refusing messages: {{ $labels.reason }}."
      - alert: GivewayClockOffset
        expr: abs(giveway_agent_clock_offset_seconds) > 5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.agent }} is over 5 s from its peers'."
      - alert: GivewayControlLoopOverruns
        expr: rate(giveway_agent_tick_overruns_total[5m]) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.agent }} misses over 1% of its control ticks."
      - alert: GivewayHistoryFailing
        expr: giveway_observer_history_failing == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The observer at {{ $labels.instance }} cannot write its history."
