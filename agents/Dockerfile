# One image for the broker, the plant and the agents. The base is Debian 12 or 13.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

RUN packages="python3 python3-venv mosquitto ca-certificates" \
 && if ! dpkg -s $packages >/dev/null 2>&1; then \
      apt-get update && apt-get install -y --no-install-recommends $packages \
      && rm -rf /var/lib/apt/lists/*; \
    fi
ENV PATH=/opt/venv/bin:$PATH PYTHONUNBUFFERED=1 \
    DVPP_CACHE_DIR=/var/cache/dvpp MPLCONFIGDIR=/var/cache/dvpp/matplotlib

# The dependencies first, so that a change to the code does not install them again.
WORKDIR /opt/dvpp
COPY pyproject.toml ./
RUN python3 -m venv /opt/venv \
 && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
 && pip install --no-cache-dir -r requirements.txt

COPY README.md ./
COPY src src
# Short runs fill the caches. They stay writable for whichever user the container is given.
RUN pip install --no-cache-dir --no-deps . \
 && dvpp compare case2 --set duration_s=0.1 --out /tmp/warm-up && rm -r /tmp/warm-up \
 && chmod -R a+rwX /var/cache/dvpp \
 && useradd --uid 10001 --user-group dvpp \
 && install -d -o dvpp -g dvpp /home/dvpp /home/dvpp/results

USER dvpp
WORKDIR /home/dvpp
CMD ["dvpp", "--help"]
