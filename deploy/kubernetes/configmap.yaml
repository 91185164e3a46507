# Every pod reads the same file, and keeps the satellites of its own shard.
apiVersion: v1
kind: ConfigMap
metadata:
  name: thermocast
  labels:
    app.kubernetes.io/name: thermocast
data:
  thermocast.toml: |
    [mqtt]
    url = "mqtt://mosquitto:1883" # your broker
    username = "thermocast"
    password_file = "/run/passwords/thermocast"

    [[satellites]]
    norad_id = 25544 # the ISS

    [[satellites]]
    norad_id = 39451 # Swarm B
