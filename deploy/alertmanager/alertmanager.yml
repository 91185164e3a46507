route:
  receiver: operators
  group_by: [alertname, mode] # a storm is one notification for each level, whatever the fleet
  group_wait: 10s
  group_interval: 2m
  repeat_interval: 6h
  routes:
    - matchers: ['mode=~"demo|replay"']
      receiver: drills

# These notify nobody until you give them an integration. Alerts show at http://127.0.0.1:9093.
receivers:
  - name: operators
    # webhook_configs:
    #   - url: https://pager.example.org/hook
  - name: drills

inhibit_rules:
  - source_matchers: [alertname=ThermocastDragSevere]
    target_matchers: [alertname=ThermocastDragWarning]
    equal: [mode, instance, norad_id]
  - source_matchers: [alertname=ThermocastDragWarning]
    target_matchers: [alertname=ThermocastDragWatch]
    equal: [mode, instance, norad_id]
  - source_matchers: [alertname=ThermocastInputsStale]
    target_matchers: ['alertname=~"ThermocastWindFeedStale|ThermocastFeedStale"']
    equal: [instance]
  - source_matchers: [alertname=ThermocastDown]
    target_matchers: [alertname=ThermocastAbsent]
