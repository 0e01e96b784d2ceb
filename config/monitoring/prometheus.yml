# Prometheus for one controller, as compose.yaml runs it.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: cogen # The alert rules look for this name.
    authorization:
      credentials_file: /run/secrets/cogen_token # A viewer's token, from `cogen token PLANT prometheus`.
    static_configs:
      - targets: ["cogen:8080"]
