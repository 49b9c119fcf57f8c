global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: fieldpost # with "http: {listen: 9480}"
    static_configs: [{targets: ["127.0.0.1:9480"]}]
  - job_name: fieldpost-values
    static_configs: [{targets: ["127.0.0.1:9641"]}]
