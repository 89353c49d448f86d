apiVersion: 1
providers:
  - name: wr3l
    type: file
    options:
      path: /etc/grafana/dashboards
