apiVersion: 1
providers:
  - name: Giveway
    type: file
    options: {path: /etc/giveway/grafana/dashboards}
