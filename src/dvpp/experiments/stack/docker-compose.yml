# Written by `dvpp compose`. docs/deployment.md in dvpp's repository explains it.
#
#   docker compose up                                      {{ "one run, as fast as it goes" if batch else "live, at http://127.0.0.1:8050" }}
#   DVPP_RULE=consensus DVPP_DELAY_MS=200 docker compose up
#   docker compose run --rm --user "$(id -u)" compare      the rules side by side, in ./results

x-container: &container
  build:
    context: .
    dockerfile: agents/Dockerfile
    args:
      BASE_IMAGE: ${DVPP_BASE_IMAGE:-debian:bookworm-slim}
  init: true
  cap_drop: [ALL]
  logging:
    driver: json-file
    options: {max-size: 5m}

x-client: &client
  <<: *container
  depends_on: [broker]
  environment:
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
    command: [/usr/sbin/mosquitto, -c, /etc/dvpp/mosquitto.conf]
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
{% endif %}
    command: {{ service.command | quoted }}
{% if service.name == "plant" %}
    stop_grace_period: 60s
{% if not batch %}
    ports: ["127.0.0.1:${DVPP_PORT:-8050}:${DVPP_PORT:-8050}"]
{% endif %}
{% endif %}
{% if service.volumes %}
    volumes: {{ service.volumes | quoted }}
{% endif %}
{% endfor %}

volumes:
  results:
