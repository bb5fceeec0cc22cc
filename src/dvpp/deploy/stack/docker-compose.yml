# Written by `dvpp compose`. docs/deployment.md in dvpp's repository explains it.
#
#   docker compose up                                      {{ "one run, as fast as it goes" if batch else "live, at http://127.0.0.1:8050" }}
#   DVPP_RULE=consensus DVPP_DELAY_MS=200 docker compose up
#   docker compose run --rm --user "$(id -u)" compare      the rules side by side, in ./results

x-container: &container
  # The broker's service builds this image for all. No registry can have a name under `.invalid`.
  image: dvpp.invalid/{{ image_name }}:${COMPOSE_PROJECT_NAME:-latest}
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
{% if secure %}
    DVPP_BROKER_PASSWORD_FILE: /run/secrets/password
{% endif %}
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
{% if secure %}
    # Mosquitto wants its password and access files to be its user's alone, so it gets copies.
    command:
      - sh
      - -c
      - install -m 600 /run/secrets/broker-passwords /etc/dvpp/acl /tmp
        && exec /usr/sbin/mosquitto -c /etc/dvpp/mosquitto.conf
{% else %}
    command: [/usr/sbin/mosquitto, -c, /etc/dvpp/mosquitto.conf]
{% endif %}
    volumes:
      - ./broker:/etc/dvpp:ro
{% if secure %}
      - ./secrets/broker-passwords:/run/secrets/broker-passwords:ro
{% endif %}
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/1883"]
      interval: 5s
{% for service in services %}

  {{ service.name | quoted }}:
    <<: *{{ "container" if service.is_tool else "client" }}
{% if service.is_tool %}
    profiles: [tools]
    depends_on: [broker]  # For its image.
{% endif %}
    command: {{ service.command | quoted }}
{% if service.name == "plant" %}
    stop_grace_period: 60s
{% if not batch %}
    ports: ["127.0.0.1:${DVPP_PORT:-8050}:${DVPP_PORT:-8050}"]
    environment:
      <<: *environment
      DVPP_PORT: "${DVPP_PORT:-8050}"
{% endif %}
{% endif %}
{% if service.volumes %}
    volumes: {{ service.volumes | quoted }}
{% endif %}
{% endfor %}

volumes:
  results:
