# giveway deploy writes the two lists of targets. Prometheus notices when they change.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: giveway-agent
    file_sd_configs: [{files: [agents.json]}]
  - job_name: giveway-observer
    file_sd_configs: [{files: [observers.json]}]
