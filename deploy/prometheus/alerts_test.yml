# Each rule gets series that must raise it, most of them beside some that must not.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'giveway_fleet_active_alerts{kind="impact"}', values: 1x20}
      - {series: 'giveway_fleet_active_alerts{kind="off_lane"}', values: 0x20}
      - {series: 'giveway_fleet_active_alerts{kind="long_wait"}', values: 1x20}
    alert_rule_test:
      - alertname: GivewayImpact
        eval_time: 20m
        exp_alerts:
          - exp_labels: {kind: impact, severity: critical}
            exp_annotations: {summary: "A vehicle was stopped for impact. Inspect it, then reset it."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_alert{agent="agv1",kind="no_majority"}', values: 1x20}
      - {series: 'giveway_agent_alert{agent="agv2",kind="lost"}', values: 1x20}
    alert_rule_test:
      - alertname: GivewayNoMajority
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: critical}
            exp_annotations: {summary: "agv1 reaches no majority of witnesses, so it gets no floor."}
  - interval: 1m
    input_series:
      - {series: 'up{agent="agv1",job="giveway-agent"}', values: 0x20}
      - {series: 'up{agent="agv2",job="giveway-agent"}', values: 1x19 0}
    alert_rule_test:
      - alertname: GivewayAgentDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, job: giveway-agent, severity: warning}
            exp_annotations: {summary: "agv1 does not answer. A vehicle keeps its floor until it returns or is removed."}
  - interval: 1m
    input_series:
      - {series: 'up{instance="hub",job="giveway-observer"}', values: 0x20}
      - {series: 'up{agent="agv2",job="giveway-agent"}', values: 0x20}
    alert_rule_test:
      - alertname: GivewayObserverDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: hub, job: giveway-observer, severity: warning}
            exp_annotations: {summary: "The observer at hub does not answer."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_bus_connected{agent="agv1"}', values: 0x20}
      - {series: 'giveway_agent_bus_connected{agent="agv2"}', values: 1x19 0}
    alert_rule_test:
      - alertname: GivewayBusDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: critical}
            exp_annotations: {summary: "agv1 reaches no NATS server."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_panel_members{agent="agv1",district="d1"}', values: 5x20}
      - {series: 'giveway_agent_panel_members_heard{agent="agv1",district="d1"}', values: 4x20}
      - {series: 'giveway_agent_panel_members{agent="agv1",district="d2"}', values: 3x20}
      - {series: 'giveway_agent_panel_members_heard{agent="agv1",district="d2"}', values: 3x20}
    alert_rule_test:
      - alertname: GivewayPanelShort
        eval_time: 20m
        exp_alerts:
          - exp_labels: {district: d1, severity: warning}
            exp_annotations: {summary: "A witness of d1 is silent and has not been replaced."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_waiting_seconds{agent="agv1"}', values: 0+60x20}
      - {series: 'giveway_agent_waiting_seconds{agent="agv2"}', values: 100x20}
    alert_rule_test:
      - alertname: GivewayLongWait
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: warning}
            exp_annotations: {summary: "agv1 has waited for over two minutes."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_grant_latency_seconds_bucket{le="0.25"}', values: 0+4x20}
      - {series: 'giveway_agent_grant_latency_seconds_bucket{le="1"}', values: 0+10x20}
      - {series: 'giveway_agent_grant_latency_seconds_bucket{le="+Inf"}', values: 0+10x20}
    alert_rule_test:
      - alertname: GivewaySlowGrants
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Half of all grants take over 250 ms. Check the network and the witnesses' disks."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_alert{agent="agv1",kind="lost"}', values: 1x20}
      - {series: 'giveway_agent_alert{agent="agv2",kind="no_majority"}', values: 1x20}
    alert_rule_test:
      - alertname: GivewayVehicleNeedsHelp
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, kind: lost, severity: warning}
            exp_annotations: {summary: "agv1 reports lost."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_position_error_meters{agent="agv1"}', values: 0.2x20}
      - {series: 'giveway_agent_position_error_meters{agent="agv2"}', values: 0.02x18 0.2x1}
    alert_rule_test:
      - alertname: GivewayUncertainPosition
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: warning}
            exp_annotations: {summary: "agv1 is unsure of its position by over 15 cm. Check its reader and the tags."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_dockings_total{agent="agv1",outcome="no_crate"}', values: 0+1x20}
      - {series: 'giveway_agent_dockings_total{agent="agv2",outcome="done"}', values: 0+1x20}
    alert_rule_test:
      - alertname: GivewayDockingFails
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: warning}
            exp_annotations: {summary: "agv1 keeps failing to dock."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_battery_ratio{agent="agv1"}', values: 0.05x20}
      - {series: 'giveway_agent_battery_ratio{agent="agv2"}', values: 0.15x20}
    alert_rule_test:
      - alertname: GivewayBatteryLow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: warning}
            exp_annotations: {summary: "agv1 has under 10% of its charge."}
  - interval: 1m
    input_series:
      - {series: 'giveway_observer_certificate_expiry_timestamp_seconds{instance="hub"}', values: 2000000x20}
      - {series: 'giveway_agent_certificate_expiry_timestamp_seconds{instance="agv2"}', values: 3000000x20}
    alert_rule_test:
      - alertname: GivewayCertificateExpires
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: hub, severity: warning}
            exp_annotations: {summary: "The certificate at hub ends within 30 days. Renew it."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_messages_refused_total{agent="agv1",reason="stale"}', values: 0+60x20}
      - {series: 'giveway_agent_messages_refused_total{agent="agv2",reason="stale"}', values: 900+1x20}
    alert_rule_test:
      - alertname: GivewayMessagesRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, reason: stale, severity: warning}
            exp_annotations: {summary: "agv1 keeps refusing messages: stale."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_clock_offset_seconds{agent="agv1"}', values: -9x20}
      - {series: 'giveway_agent_clock_offset_seconds{agent="agv2"}', values: 1x20}
    alert_rule_test:
      - alertname: GivewayClockOffset
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: warning}
            exp_annotations: {summary: "The clock of agv1 is over 5 s from its peers'."}
  - interval: 1m
    input_series:
      - {series: 'giveway_agent_tick_overruns_total{agent="agv1"}', values: 0+30x20}
      - {series: 'giveway_agent_tick_overruns_total{agent="agv2"}', values: 50+1x20}
    alert_rule_test:
      - alertname: GivewayControlLoopOverruns
        eval_time: 20m
        exp_alerts:
          - exp_labels: {agent: agv1, severity: warning}
            exp_annotations: {summary: "agv1 misses over 1% of its control ticks."}
  - interval: 1m
    input_series:
      - {series: 'giveway_observer_history_failing{instance="hub"}', values: 1x20}
      - {series: 'giveway_observer_history_failing{instance="spare"}', values: 0x20}
    alert_rule_test:
      - alertname: GivewayHistoryFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: hub, severity: warning}
            exp_annotations: {summary: "The observer at hub cannot write its history."}
