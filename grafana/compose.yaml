# A trial on one computer. Neither server asks for a login, so both stay on loopback.
#
#   docker compose -f grafana/compose.yaml up -d
#   go run ./cmd/backcalc demo --speed 1 --influx http://127.0.0.1:8086
#
# Then open http://127.0.0.1:3000.
name: backcalc-trial
services:
  influxdb:
    image: influxdb:1.8
    ports: ["127.0.0.1:8086:8086"]
    environment:
      INFLUXDB_DB: backcalc
      INFLUXDB_REPORTING_DISABLED: "true"
  grafana:
    image: grafana/grafana:12.1.0
    depends_on: [influxdb]
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/backcalc.json
    volumes:
      - ./provisioning:/etc/grafana/provisioning:ro
      - ./dashboards:/etc/grafana/dashboards:ro
