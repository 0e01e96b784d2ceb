apiVersion: 1
providers:
  - name: cogen
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
