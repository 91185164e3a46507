# promtool test rules rules_test.yml
#
# A demo or a replay raises the drag alerts only. Those bear its `mode` and the severity `drill`,
# so that they page nobody, even through an Alertmanager that has never heard of `mode`.
groups:
  - name: thermocast-drag
    rules:
      # The level is the service's own, with its thresholds, forecast and hysteresis, so no alert
      # below needs a `for`. It is held over a restart. Where the cap on series leaves satellites
      # out, the fleet's highest level stands in for them.
      - record: thermocast:alert_level:held
        expr: |
          last_over_time(thermocast_satellite_alert_level[10m])
          or (
            last_over_time(thermocast_fleet_alert_level[10m])
            and last_over_time(thermocast_metric_satellites_omitted[10m]) > 0
          )

      - alert: ThermocastDragWatch
        expr: thermocast:alert_level:held >= 1
        labels:
          severity: '{{ if eq $labels.mode "live" }}info{{ else }}drill{{ end }}'
        annotations:
          summary: &drag_summary >-
            {{ if ne $labels.mode "live" }}DRILL ({{ $labels.mode }}): {{ end -}}
            {{ or $labels.name "Part of the fleet" }} is at drag level
            {{ if ge $value 3.0 }}severe{{ else if ge $value 2.0 }}warning{{ else }}watch{{ end }}.
          action: Read the satellite's forecast, and plan for larger errors in its predicted place.

      - alert: ThermocastDragWarning
        expr: thermocast:alert_level:held >= 2
        labels:
          severity: '{{ if eq $labels.mode "live" }}warning{{ else }}drill{{ end }}'
        annotations:
          summary: *drag_summary
          action: Renew orbit solutions, pass times and conjunction screenings with the forecast drag.

      - alert: ThermocastDragSevere
        expr: thermocast:alert_level:held >= 3
        labels:
          severity: '{{ if eq $labels.mode "live" }}critical{{ else }}drill{{ end }}'
        annotations:
          summary: *drag_summary
          action: Check the time to the floor. Consider a low-drag attitude, or raising the orbit.

  - name: thermocast-inputs
    rules:
      - alert: ThermocastInputsStale
        expr: thermocast_quality{mode="live", state="stale"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The inputs of {{ $labels.instance }} are stale, so a storm could pass unseen.
          action: Do not take calm for an all-clear. Run `thermocast check`, and follow SWPC's alerts.

      - alert: ThermocastStormWatch
        expr: |
          thermocast_new_storm_chance_ratio{mode="live", class="G3"} >= 0.1
          and ignoring (class, state) thermocast_storm_watch_state{state="watch"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} chance of a strong storm within 72 h."
          action: /api/v1/storm-watch says when, and each forecast's if_storm what it would do.

      - alert: ThermocastStormWatchUnknown
        expr: thermocast_storm_watch_state{mode="live", state="unknown"} == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hears no storm forecasts."
          action: Read the errors of donki_arrivals and swpc_watches in /api/v1/status.

      - alert: ThermocastWindFeedStale
        expr: thermocast_feed_up{mode="live", feed=~"l1_field|l1_plasma"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no current solar wind from {{ $labels.feed }}."
          action: Read the feed's error in /api/v1/status. Until it returns, expect less warning.

      # Longer than the two hours for which CelesTrak is left alone after a refusal.
      - alert: ThermocastFeedStale
        expr: thermocast_feed_up{mode="live", feed!~"l1_field|l1_plasma"} == 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} of {{ $labels.instance }} is stale or failing.
          action: Read the feed's error in /api/v1/status, and check the way out to its provider.

      - alert: ThermocastElementsMissing
        expr: thermocast_fleet_satellites{mode="live", state="no_elements"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} satellite(s) of {{ $labels.instance }} have no usable elements."
          action: These raise no alert. Check their catalogue numbers, or renew the fleet's file.

      - alert: ThermocastElementsOld
        expr: |
          count without (norad_id, name) (
            thermocast_satellite_elements_age_seconds{mode="live"} > 7 * 86400
          )
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} satellite(s) of {{ $labels.instance }} have week-old elements."
          action: Renew the fleet's file, or remove the satellites that are no longer tracked.

      - alert: ThermocastCorrectionFading
        expr: |
          max without (state) (
            thermocast_correction_state{mode="live", state=~"waiting|fading|lost"}
          ) == 1
        for: 12h
        labels: {severity: warning}
        annotations:
          summary: The density of {{ $labels.instance }} lacks its correction from measured decay.
          action: Trust the interval, not the value. /api/v1/correction gives the reason.

  - name: thermocast-broker
    rules:
      - alert: ThermocastBrokerLost
        expr: thermocast_broker_connected{mode="live"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost its broker, so subscribers hear nothing."
          action: The log gives the reason. Mend the broker or the login; alerts wait in the store.

      - alert: ThermocastBrokerFlapping
        expr: increase(thermocast_broker_connects_total{mode="live"}[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps reconnecting to its broker."
          action: Look for a second instance with the same name or shard index, then at the network.

      - alert: ThermocastAlertsUndelivered
        expr: thermocast_broker_unsent_alerts{mode="live"} > 0 and thermocast_broker_connected == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The broker is not taking the alerts of {{ $labels.instance }}.
          action: Check the broker's load, its disk and the link to it.

  - name: thermocast-service
    rules:
      - alert: ThermocastDown
        expr: up{job="thermocast"} == 0
        for: 2m
        labels: {severity: critical, mode: live}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          action: Read its log, and start it again. It takes up its alert levels from the store.

      - alert: ThermocastAbsent
        expr: absent(thermocast_info{mode="live"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Prometheus sees no live thermocast.
          action: Check the scrape targets, and that they run `thermocast run` and not a drill.

      - alert: ThermocastStalled
        expr: thermocast_stalled{mode="live"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} answers, but makes no nowcasts."
          action: Look for "step failed" in its log, and restart it.

      # A liveness probe can restart a stalled service before ThermocastStalled fires.
      - alert: ThermocastRestarting
        expr: changes(process_start_time_seconds{job="thermocast"}[1h]) >= 3
        labels: {severity: warning, mode: live}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times within an hour."
          action: Read the end of the last run's log, and check its memory limit.

      - alert: ThermocastStepsLost
        expr: increase(thermocast_steps_total{mode="live", outcome=~"failed|skipped"}[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $labels.outcome }} several steps."
          action: For failed steps, read the log. For skipped ones, give it more CPU or more shards.

      - alert: ThermocastProblem
        expr: thermocast_problems{mode="live"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reports a problem, such as a full disk or a bad file."
          action: Read `problems` in /api/v1/status, which names the file and the cause.
