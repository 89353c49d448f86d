global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: wr3l  # the alerts and the dashboard select by this name
    static_configs:
      - targets: ["worker:9555"]
