global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules know the live service by this job's name. List every shard here.
  - job_name: thermocast
    static_configs:
      - targets: ["thermocast:9464"]

  # Down except during a drill, which no rule minds.
  - job_name: thermocast-drill
    static_configs:
      - targets: ["drill:9464"]
