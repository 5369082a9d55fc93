# One image for every service: docker buildx build --load --tag skybus:0.1.0 .
# The base may be any Debian with Python 3.11 or later as `python3`, its headers and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev && rm -rf /var/lib/apt/lists/*
# "[sdr]" adds pyrtlsdr, which is GPL-3. Build with --build-arg EXTRAS= for an image without it, or USB dongles.
ARG EXTRAS="[sdr]"
WORKDIR /src
COPY pyproject.toml setup.py MANIFEST.in constraints.txt README.md LICENSE ./
COPY shared shared
COPY services services
RUN python3 -m venv /opt/skybus \
    && /opt/skybus/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS}"

FROM ${BASE}
# For `skybus up`. Its version is left to Debian, so that a rebuild takes security updates.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends redis-server && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/skybus /opt/skybus
RUN useradd --uid 10001 --no-create-home skybus && install --directory --owner skybus /data
ENV PATH=/opt/skybus/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    SKYBUS_BIND=0.0.0.0 \
    SKYBUS_HTTP=0.0.0.0:8080
USER 10001
# Skybus writes here and in /tmp, and nowhere else.
WORKDIR /data
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/healthz', timeout=4)"]
ENTRYPOINT ["skybus"]
CMD ["up", "--data-dir", "/data"]
