apiVersion: 1
providers:
  - name: backcalc
    folder: backcalc
    type: file
    options:
      path: /etc/grafana/dashboards
