# Written by `dvpp compose`. docs/deployment.md in dvpp's repository explains it.
#
#   docker compose up                                      live, at http://127.0.0.1:8050
#   DVPP_RULE=consensus DVPP_DELAY_MS=200 docker compose up
#   docker compose run --rm --user "$(id -u)" compare      the rules side by side, in ./results

x-container: &container
  # The broker's service builds this image for all. No registry can have a name under `.invalid`.
  image: dvpp.invalid/clone:${COMPOSE_PROJECT_NAME:-latest}
  pull_policy: never
  init: true
  cap_drop: [ALL]
  logging:
    driver: json-file
    options: {max-size: 5m}

x-client: &client
  <<: *container
  depends_on: [broker]
  environment: &environment
    DVPP_HEALTH_FILE: /tmp/connected
  healthcheck:
    test: [CMD-SHELL, "find /tmp/connected -newermt '-10 seconds' | grep -q ."]
    interval: 5s
    start_period: 60s

services:
  broker:
    <<: *container
    build:
      context: .
      dockerfile: agents/Dockerfile
      args:
        BASE_IMAGE: ${DVPP_BASE_IMAGE:-debian:bookworm-slim}
    command: [/usr/sbin/mosquitto, -c, /etc/dvpp/mosquitto.conf]
    volumes:
      - ./broker:/etc/dvpp:ro
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/1883"]
      interval: 5s

  "plant":
    <<: *client
    command: ["dvpp", "plant", "case2-weather", "--broker", "mqtt://broker:1883", "--run-id", "dvpp", "--set", "network.delay_ms=${DVPP_DELAY_MS:-0.0}", "--set", "adaptation.rule=${DVPP_RULE:-handover}", "--forever", "--page-host", "0.0.0.0", "--page-port", "${DVPP_PORT:-8050}"]
    stop_grace_period: 60s
    ports: ["127.0.0.1:${DVPP_PORT:-8050}:${DVPP_PORT:-8050}"]
    environment:
      <<: *environment
      DVPP_PORT: "${DVPP_PORT:-8050}"
    volumes: ["results:/home/dvpp/results"]

  "bess":
    <<: *client
    command: ["dvpp", "agent", "bess", "--broker", "mqtt://broker:1883", "--run-id", "dvpp", "--wait-s", "86400"]

  "sc":
    <<: *client
    command: ["dvpp", "agent", "sc", "--broker", "mqtt://broker:1883", "--run-id", "dvpp", "--wait-s", "86400"]

  "wind":
    <<: *client
    command: ["dvpp", "agent", "wind", "--broker", "mqtt://broker:1883", "--run-id", "dvpp", "--wait-s", "86400"]

  "pv":
    <<: *client
    command: ["dvpp", "agent", "pv", "--broker", "mqtt://broker:1883", "--run-id", "dvpp", "--wait-s", "86400"]

  "statcom":
    <<: *client
    command: ["dvpp", "agent", "statcom", "--broker", "mqtt://broker:1883", "--run-id", "dvpp", "--wait-s", "86400"]

  "operator":
    <<: *client
    command: ["dvpp", "agent", "operator", "--broker", "mqtt://broker:1883", "--run-id", "dvpp", "--wait-s", "86400"]

  "compare":
    <<: *container
    profiles: [tools]
    depends_on: [broker]  # For its image.
    command: ["dvpp", "compare", "case2-weather", "--set", "network.delay_ms=${DVPP_DELAY_MS:-0.0}"]
    volumes: ["./results:/home/dvpp/results"]

volumes:
  results:
