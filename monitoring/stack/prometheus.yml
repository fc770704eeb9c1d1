global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: islands
    static_configs:
      - targets: ["127.0.0.1:PORT"]

  # For runs that push their metrics:
  # - job_name: pushgateway
  #   honor_labels: true
  #   static_configs:
  #     - targets: ["127.0.0.1:9091"]
