# docker compose up --build; docs/guides/deployment.md has the profiles and variables.
name: skybus

x-skybus: &skybus
  image: skybus:0.1.0
  pull_policy: never # ingest builds it, alone: builds of one tag at once collide
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp, "/data:uid=10001"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  depends_on:
    redis: { condition: service_healthy }
  environment: &environment
    SKYBUS_REDIS_URL: redis://redis:6379
    SKYBUS_SITE: ${SKYBUS_SITE:-local}
    SKYBUS_LAT: ${SKYBUS_LAT:-}
    SKYBUS_LON: ${SKYBUS_LON:-}
    SKYBUS_TOKEN: ${SKYBUS_TOKEN:-}

services:
  redis:
    image: valkey/valkey:9.1
    command: [valkey-server, --dir, /data, --appendonly, "yes", --save, "", --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes: ["redis:/data"]
    ports: ["127.0.0.1:6379:6379"] # it has no password, so it stays on loopback
    healthcheck:
      test: [CMD-SHELL, "valkey-cli ping | grep -q PONG"]
      interval: 2s
      retries: 60

  # It holds the published ports, so that every service behind it can be scaled.
  gateway:
    image: nginxinc/nginx-unprivileged:1.28-alpine
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    ulimits: { nofile: 65536 }
    volumes: ["./deploy/gateway.conf:/etc/nginx/nginx.conf:ro"]
    ports:
      - ${PUBLISH_ON:-127.0.0.1}:8080:8080
      - ${PUBLISH_ON:-127.0.0.1}:30001-30005:30001-30005
      - ${PUBLISH_ON:-127.0.0.1}:31090:31090
      - ${PUBLISH_ON:-127.0.0.1}:32006:32006
      - ${PUBLISH_ON:-127.0.0.1}:5550:5550
      - ${PUBLISH_ON:-127.0.0.1}:5550:5550/udp
      - ${PUBLISH_ON:-127.0.0.1}:5555-5558:5555-5558
      - ${PUBLISH_ON:-127.0.0.1}:5555-5558:5555-5558/udp

  ingest:
    <<: *skybus
    build: .
    command: [ingest]
    environment:
      <<: *environment
      SKYBUS_INPUT: >-
        beast+listen://0.0.0.0:30004?proxy=true
        avr+listen://0.0.0.0:30001?proxy=true
        sbs+listen://0.0.0.0:32006?proxy=true
        mlat+listen://0.0.0.0:31090?proxy=true
        datalink+listen://0.0.0.0:5550?proxy=true
        datalink+udp://0.0.0.0:5550
        ${EXTRA_INPUTS:-}

  datalink:
    <<: *skybus
    command: [datalink]
    environment: &rules-environment
      <<: *environment
      SKYBUS_DATA_DIR: /data
      SKYBUS_RULE: ${SKYBUS_RULE:-}
    tmpfs: [/tmp]
    volumes: ["db:/data"]

  mlat:
    <<: *skybus
    command: [mlat]

  tracker:
    <<: *skybus
    command: [tracker]
    environment: *rules-environment
    tmpfs: [/tmp]
    volumes: ["db:/data"]

  writer:
    <<: *skybus
    command: [writer]

  archive:
    <<: *skybus
    command: [archive]
    environment: &archive-environment
      <<: *environment
      SKYBUS_ARCHIVE: ${SKYBUS_ARCHIVE:-/data/archive}
      SKYBUS_ARCHIVE_LIMIT_MB: ${SKYBUS_ARCHIVE_LIMIT_MB:-}
      SKYBUS_ARCHIVE_RETENTION_DAYS: ${SKYBUS_ARCHIVE_RETENTION_DAYS:-}
      AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:-}
      AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:-}
    tmpfs: [/tmp]
    volumes: ["archive:/data"]

  web:
    <<: *skybus
    command: [web]
    environment: *archive-environment
    tmpfs: [/tmp]
    volumes: ["archive:/data:ro"]

  feed:
    <<: *skybus
    command: [feed]

  # A dongle gets a new device node at each re-plug, so the whole USB directory is mounted and its major number allowed.
  sdr:
    <<: *skybus
    profiles: [radio]
    command: [sdr]
    environment:
      <<: *environment
      SKYBUS_INPUT: ${SDR_INPUT:-modes+rtlsdr://0}
    volumes: ["/dev/bus/usb:/dev/bus/usb"]
    device_cgroup_rules: ["c 189:* rw"]
    group_add: ["${USB_GID:-46}"]

  flarm:
    <<: *skybus
    profiles: [flarm]
    command: [flarm]
    environment:
      <<: *environment
      SKYBUS_INPUT: ${FLARM_INPUT:-flarm+serial:///host/dev/ttyUSB0}
    volumes: ["/dev:/host/dev:ro"]
    device_cgroup_rules: ["c 188:* rw", "c 166:* rw"] # ttyUSB and ttyACM
    group_add: ["${SERIAL_GID:-20}"]

  notify:
    <<: *skybus
    profiles: [notify]
    command: [notify]
    environment:
      <<: *environment
      SKYBUS_NOTIFY: ${SKYBUS_NOTIFY:-}
      SKYBUS_MAP_URL: ${SKYBUS_MAP_URL:-}

  demo:
    <<: *skybus
    profiles: [demo]
    command: [up, --demo]

volumes:
  archive:
  db:
  redis:
