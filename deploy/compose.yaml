# A whole fleet on one machine, for trying out: docker compose -f deploy/compose.yaml up
# The page is on port 8080, Prometheus on 9090 and Grafana on 3000. `down --volumes` starts afresh.
# Every service can read the volume that holds the keystore, which a real deployment must not allow.
x-giveway: &giveway
  image: giveway
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true

x-after-setup: &after-setup
  setup: {condition: service_completed_successfully}

x-host: &host
  <<: *giveway
  depends_on: *after-setup
  restart: unless-stopped
  stop_grace_period: 30s
  volumes: ["fleet:/fleet:ro", "state:/var/lib/giveway"]

x-nats: &nats
  <<: *host
  command: [nats-server, --config, nats/nats.conf]

services:
  setup:
    <<: *giveway
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [giveway, deploy, make, warehouse, /fleet.yaml, /fleet]
    volumes: ["fleet:/fleet", "./fleet.yaml:/fleet.yaml:ro"]
  found:
    <<: *giveway
    depends_on: *after-setup
    command: [giveway, deploy, found, /fleet]
    volumes: ["fleet:/fleet"]

  nats-1: {<<: *nats, working_dir: /fleet/hosts/nats-1}
  nats-2: {<<: *nats, working_dir: /fleet/hosts/nats-2}
  nats-3: {<<: *nats, working_dir: /fleet/hosts/nats-3}

  agv1: {<<: *host, working_dir: /fleet/hosts/agv1, command: [giveway, agent, agents/agv1/agent.yaml]}
  agv2: {<<: *host, working_dir: /fleet/hosts/agv2, command: [giveway, agent, agents/agv2/agent.yaml]}
  agv3: {<<: *host, working_dir: /fleet/hosts/agv3, command: [giveway, agent, agents/agv3/agent.yaml]}

  observer:
    <<: *host
    working_dir: /fleet/hosts/observer
    command: >-
      giveway observer --keystore observer/enclave --data /var/lib/giveway/observer
      --nats nats-1,nats-2,nats-3 --listen 0.0.0.0:8080 --allow-host observer
    ports: ["127.0.0.1:8080:8080"]

  prometheus:
    image: prom/prometheus:v2.53.0
    depends_on: *after-setup
    restart: unless-stopped
    cap_drop: [ALL]
    command:
      - --config.file=/fleet/hosts/prometheus/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    volumes: ["fleet:/fleet:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090", "127.0.0.1:3000:3000"]
  grafana:
    image: grafana/grafana:11.2.0
    restart: unless-stopped
    cap_drop: [ALL]
    # It finds Prometheus on loopback, as it does on a real host.
    network_mode: service:prometheus
    environment: {GF_AUTH_ANONYMOUS_ENABLED: "true"}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/giveway/grafana/dashboards:ro

volumes: {fleet: {}, state: {}, prometheus: {}}
