# A trial stack: the controller drives the simulated hospital over MQTT, and Prometheus and Grafana watch it.
# Only the console (8080) and Grafana (3000) are published, on loopback. See docs/deployment.md.
name: cogen

x-cogen: &cogen
  image: cogen-controller
  pull_policy: never
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  setup:
    <<: *cogen
    build: .
    entrypoint: [sh, /setup.sh, /plant, /secrets, mosquitto, "1883"]
    healthcheck: { disable: true }
    volumes:
      - ./deploy/trial-setup.sh:/setup.sh:ro
      - plant:/plant
      - data:/data
      - secrets:/secrets

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    volumes:
      - ./deploy/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro

  simulator:
    <<: *cogen
    command: [simulate, /plant/plant.toml, --external-broker]
    restart: unless-stopped
    healthcheck: { disable: true }
    volumes:
      - plant:/plant:ro
    depends_on:
      setup: { condition: service_completed_successfully }
      mosquitto: { condition: service_started }

  cogen:
    <<: *cogen
    command: [run, /plant/plant.toml, --mode, automatic, --host, 0.0.0.0, --port, "8080"]
    hostname: cogen # The name that Prometheus asks for, which the console's Host check must know.
    restart: unless-stopped
    stop_grace_period: 30s
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - plant:/plant:ro
      - data:/data
    depends_on:
      setup: { condition: service_completed_successfully }
      mosquitto: { condition: service_started }

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    group_add: ["10001"] # To read its token.
    volumes:
      - ./config/monitoring:/etc/prometheus:ro
      - secrets:/run/secrets:ro
      - prometheus:/prometheus
    depends_on:
      setup: { condition: service_completed_successfully }

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./config/monitoring/grafana:/etc/grafana/provisioning:ro
    depends_on: [prometheus]

volumes:
  plant:
  data:
  secrets:
  prometheus:
