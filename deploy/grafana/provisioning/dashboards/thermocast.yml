apiVersion: 1
providers:
  - name: thermocast
    type: file
    options:
      path: /etc/grafana/dashboards
