# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a storm rises through the levels, and passes
    interval: 10m
    input_series:
      - series: thermocast_satellite_alert_level{instance="a", mode="live", norad_id="1", name="ISS"}
        values: 0 1 2 3 0
    alert_rule_test:
      - {eval_time: 9m, alertname: ThermocastDragWatch}
      - eval_time: 11m
        alertname: ThermocastDragWatch
        exp_alerts: &iss_watch
          - exp_labels: {severity: info, instance: a, mode: live, norad_id: "1", name: ISS}
            exp_annotations:
              summary: ISS is at drag level watch.
              action: Read the satellite's forecast, and plan for larger errors in its predicted place.
      - {eval_time: 11m, alertname: ThermocastDragWarning}
      - eval_time: 21m
        alertname: ThermocastDragWarning
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: live, norad_id: "1", name: ISS}
            exp_annotations:
              summary: ISS is at drag level warning.
              action: Renew orbit solutions, pass times and conjunction screenings with the forecast drag.
      - {eval_time: 21m, alertname: ThermocastDragSevere}
      - eval_time: 31m
        alertname: ThermocastDragSevere
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, mode: live, norad_id: "1", name: ISS}
            exp_annotations:
              summary: ISS is at drag level severe.
              action: &severe Check the time to the floor. Consider a low-drag attitude, or raising the orbit.
      - {eval_time: 41m, alertname: ThermocastDragWatch}

  - name: a restart is no all-clear
    interval: 1m
    input_series:
      - series: thermocast_satellite_alert_level{instance="a", mode="live", norad_id="1", name="ISS"}
        values: 1 1 stale _x6 1
    alert_rule_test:
      - {eval_time: 8m, alertname: ThermocastDragWatch, exp_alerts: *iss_watch}

  - name: a demo and a replay are marked, and raise nothing but drag
    interval: 1m
    input_series:
      - {series: 'thermocast_satellite_alert_level{mode="demo", name="ISS"}', values: 3x60}
      - {series: 'thermocast_satellite_alert_level{mode="replay", name="ISS"}', values: 3x60}
      - {series: 'thermocast_info{mode="demo"}', values: 1x60}
      - {series: 'thermocast_quality{mode="replay", state="stale"}', values: 1x60}
      - {series: 'thermocast_broker_connected{mode="demo"}', values: 0x60}
      - {series: 'up{job="thermocast-drill"}', values: 0x60}
    alert_rule_test:
      - eval_time: 1m
        alertname: ThermocastDragSevere
        exp_alerts:
          - exp_labels: {severity: drill, mode: demo, name: ISS}
            exp_annotations: {summary: "DRILL (demo): ISS is at drag level severe.", action: *severe}
          - exp_labels: {severity: drill, mode: replay, name: ISS}
            exp_annotations: {summary: "DRILL (replay): ISS is at drag level severe.", action: *severe}
      - {eval_time: 9m, alertname: ThermocastAbsent}
      - eval_time: 11m
        alertname: ThermocastAbsent
        exp_alerts:
          - exp_labels: {severity: critical, mode: live}
            exp_annotations:
              summary: Prometheus sees no live thermocast.
              action: Check the scrape targets, and that they run `thermocast run` and not a drill.
    promql_expr_test:
      - expr: count by (severity) (ALERTS{alertname!="ThermocastAbsent"})
        eval_time: 1h
        exp_samples: [{labels: '{severity="drill"}', value: 6}]

  - name: the fleet stands in only where the cap leaves satellites out
    interval: 1m
    input_series:
      - {series: 'thermocast_fleet_alert_level{instance="capped", mode="live"}', values: "3"}
      - {series: 'thermocast_metric_satellites_omitted{instance="capped", mode="live"}', values: "9"}
      - {series: 'thermocast_fleet_alert_level{instance="small", mode="live"}', values: "3"}
      - {series: 'thermocast_metric_satellites_omitted{instance="small", mode="live"}', values: "0"}
    alert_rule_test:
      - eval_time: 1m
        alertname: ThermocastDragSevere
        exp_alerts:
          - exp_labels: {severity: critical, instance: capped, mode: live}
            exp_annotations: {summary: Part of the fleet is at drag level severe., action: *severe}

  - name: a healthy service raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="thermocast"}', values: 1x100 0 1x138} # one missed scrape
      - {series: 'process_start_time_seconds{job="thermocast"}', values: 0x100 6000x139}
      - {series: 'thermocast_info{mode="live"}', values: 1x240}
      - {series: 'thermocast_stalled{mode="live"}', values: 0x240}
      - {series: 'thermocast_problems{mode="live"}', values: 0x240}
      - {series: 'thermocast_steps_total{mode="live", outcome="completed"}', values: 0+1x240}
      - {series: 'thermocast_steps_total{mode="live", outcome="skipped"}', values: 0x100 1x139}
      - {series: 'thermocast_quality{mode="live", state="degraded"}', values: 1x240}
      - {series: 'thermocast_quality{mode="live", state="stale"}', values: 0x240}
      - {series: 'thermocast_feed_up{mode="live", feed="l1_field"}', values: 1x100 0x9 1x129}
      - {series: 'thermocast_feed_up{mode="live", feed="elements"}', values: 0x130 1x109}
      - {series: 'thermocast_fleet_satellites{mode="live", state="no_elements"}', values: 1x5 0x234}
      - {series: 'thermocast_satellite_elements_age_seconds{mode="live"}', values: 86400+60x240}
      - {series: 'thermocast_broker_connected{mode="live"}', values: 1x100 0 1x138}
      - {series: 'thermocast_broker_connects_total{mode="live"}', values: 1x100 2x139}
      - {series: 'thermocast_broker_unsent_alerts{mode="live"}', values: 0x100 14000x1 0x137}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[4h])', eval_time: 4h}

  - name: the feeds fail
    interval: 1m
    input_series:
      - {series: 'thermocast_quality{instance="a", mode="live", state="stale"}', values: 1x200}
      - {series: 'thermocast_feed_up{instance="a", mode="live", feed="l1_field"}', values: 0x200}
      - {series: 'thermocast_feed_up{instance="a", mode="live", feed="kp"}', values: 0x200}
    alert_rule_test:
      - eval_time: 6m
        alertname: ThermocastInputsStale
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, mode: live, state: stale}
            exp_annotations:
              summary: The inputs of a are stale, so a storm could pass unseen.
              action: Do not take calm for an all-clear. Run `thermocast check`, and follow SWPC's alerts.
      - eval_time: 16m
        alertname: ThermocastWindFeedStale
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: live, feed: l1_field}
            exp_annotations:
              summary: a has no current solar wind from l1_field.
              action: Read the feed's error in /api/v1/status. Until it returns, expect less warning.
      - eval_time: 181m
        alertname: ThermocastFeedStale
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: live, feed: kp}
            exp_annotations:
              summary: The feed kp of a is stale or failing.
              action: Read the feed's error in /api/v1/status, and check the way out to its provider.

  - name: elements are missing or old
    interval: 1m
    input_series:
      - series: thermocast_fleet_satellites{instance="a", mode="live", state="no_elements"}
        values: 3x70
      - series: thermocast_satellite_elements_age_seconds{instance="a", mode="live", norad_id="1"}
        values: 605000+60x70
      - series: thermocast_satellite_elements_age_seconds{instance="a", mode="live", norad_id="2"}
        values: 600000+60x70
    alert_rule_test:
      - eval_time: 61m
        alertname: ThermocastElementsMissing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: live, state: no_elements}
            exp_annotations:
              summary: 3 satellite(s) of a have no usable elements.
              action: These raise no alert. Check their catalogue numbers, or renew the fleet's file.
      - eval_time: 61m
        alertname: ThermocastElementsOld
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: live}
            exp_annotations:
              summary: 1 satellite(s) of a have week-old elements.
              action: Renew the fleet's file, or remove the satellites that are no longer tracked.

  - name: the broker is lost, slow or contested
    interval: 1m
    input_series:
      - {series: 'thermocast_broker_connected{instance="lost", mode="live"}', values: 0x20}
      - {series: 'thermocast_broker_unsent_alerts{instance="lost", mode="live"}', values: 5x20}
      - {series: 'thermocast_broker_connected{instance="slow", mode="live"}', values: 1x20}
      - {series: 'thermocast_broker_unsent_alerts{instance="slow", mode="live"}', values: 5x20}
      - {series: 'thermocast_broker_connects_total{instance="twin", mode="live"}', values: 0+12x20}
    alert_rule_test:
      - eval_time: 3m
        alertname: ThermocastBrokerLost
        exp_alerts:
          - exp_labels: {severity: critical, instance: lost, mode: live}
            exp_annotations:
              summary: lost has lost its broker, so subscribers hear nothing.
              action: The log gives the reason. Mend the broker or the login; alerts wait in the store.
      - eval_time: 6m
        alertname: ThermocastAlertsUndelivered
        exp_alerts:
          - exp_labels: {severity: critical, instance: slow, mode: live}
            exp_annotations:
              summary: The broker is not taking the alerts of slow.
              action: Check the broker's load, its disk and the link to it.
      - eval_time: 3m
        alertname: ThermocastBrokerFlapping
        exp_alerts:
          - exp_labels: {severity: warning, instance: twin, mode: live}
            exp_annotations:
              summary: twin keeps reconnecting to its broker.
              action: Look for a second instance with the same name or shard index, then at the network.

  - name: the service is down, stalled or in trouble
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="thermocast"}', values: 0x20}
      - {series: 'thermocast_stalled{instance="b", mode="live"}', values: 1x20}
      - {series: 'process_start_time_seconds{instance="c", job="thermocast"}', values: 1x5 2x5 3x5 4x5}
      - {series: 'thermocast_steps_total{instance="d", mode="live", outcome="failed"}', values: 0+1x20}
      - {series: 'thermocast_problems{instance="e", mode="live"}', values: 1x20}
    alert_rule_test:
      - eval_time: 3m
        alertname: ThermocastDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job: thermocast, mode: live}
            exp_annotations:
              summary: a does not answer.
              action: Read its log, and start it again. It takes up its alert levels from the store.
      - eval_time: 2m
        alertname: ThermocastStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: b, mode: live}
            exp_annotations:
              summary: b answers, but makes no nowcasts.
              action: Look for "step failed" in its log, and restart it.
      - eval_time: 20m
        alertname: ThermocastRestarting
        exp_alerts:
          - exp_labels: {severity: warning, instance: c, job: thermocast, mode: live}
            exp_annotations:
              summary: c has restarted 3 times within an hour.
              action: Read the end of the last run's log, and check its memory limit.
      - eval_time: 5m
        alertname: ThermocastStepsLost
        exp_alerts:
          - exp_labels: {severity: warning, instance: d, mode: live, outcome: failed}
            exp_annotations:
              summary: d has failed several steps.
              action: For failed steps, read the log. For skipped ones, give it more CPU or more shards.
      - eval_time: 11m
        alertname: ThermocastProblem
        exp_alerts:
          - exp_labels: {severity: warning, instance: e, mode: live}
            exp_annotations:
              summary: e reports a problem, such as a full disk or a bad file.
              action: Read `problems` in /api/v1/status, which names the file and the cause.

  - name: a correction fades and is lost, while one that is switched off raises nothing
    interval: 1m
    input_series:
      - {series: 'thermocast_correction_state{instance="a", mode="live", state="fading"}', values: 1x400 0x400}
      - {series: 'thermocast_correction_state{instance="a", mode="live", state="lost"}', values: 0x400 1x400}
      - {series: 'thermocast_correction_state{instance="b", mode="live", state="off"}', values: 1x800}
    alert_rule_test:
      - {eval_time: 11h, alertname: ThermocastCorrectionFading}
      - eval_time: 13h
        alertname: ThermocastCorrectionFading
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: live}
            exp_annotations:
              summary: The density of a lacks its correction from measured decay.
              action: Trust the interval, not the value. /api/v1/correction gives the reason.

  - name: a storm watch fires from 10% for G3, and not for a drill, a weak watch or no watch
    interval: 1m
    input_series:
      - {series: 'thermocast_new_storm_chance_ratio{instance="a", mode="live", class="G3"}', values: 0.05x9 0.3x20}
      - {series: 'thermocast_new_storm_chance_ratio{instance="a", mode="live", class="G1"}', values: 0.7x30}
      - {series: 'thermocast_storm_watch_state{instance="a", mode="live", state="watch"}', values: 1x19 0x10}
      - {series: 'thermocast_new_storm_chance_ratio{instance="b", mode="demo", class="G3"}', values: 0.3x30}
      - {series: 'thermocast_storm_watch_state{instance="b", mode="demo", state="watch"}', values: 1x30}
      - {series: 'thermocast_storm_watch_state{instance="c", mode="live", state="unknown"}', values: 1x70}
    alert_rule_test:
      - {eval_time: 5m, alertname: ThermocastStormWatch}
      - eval_time: 15m
        alertname: ThermocastStormWatch
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, mode: live, class: G3}
            exp_annotations:
              summary: 30% chance of a strong storm within 72 h.
              action: /api/v1/storm-watch says when, and each forecast's if_storm what it would do.
      - {eval_time: 25m, alertname: ThermocastStormWatch}
      - {eval_time: 50m, alertname: ThermocastStormWatchUnknown}
      - eval_time: 65m
        alertname: ThermocastStormWatchUnknown
        exp_alerts:
          - exp_labels: {severity: warning, instance: c, mode: live, state: unknown}
            exp_annotations:
              summary: c hears no storm forecasts.
              action: Read the errors of donki_arrivals and swpc_watches in /api/v1/status.
