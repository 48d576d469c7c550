# Scrapes the console. Copy the job into your own prometheus.yml, and the rules beside it.
rule_files:
  - prometheus-alerts.yml

scrape_configs:
  - job_name: paneld
    scrape_interval: 30s
    authorization:
      credentials_file: paneld.token  # a copy of the console's --token-file
    static_configs:
      - targets: ["127.0.0.1:8080"]
