# Temporal on PostgreSQL, its UI, and two Entente workers.
#
#   export POSTGRES_PASSWORD=... ENTENTE_API_TOKEN=...
#   docker compose -f docker/compose.yaml up --build
#
# Ports are published on loopback only, because Temporal and its UI ask for no
# credentials here.

x-entente: &entente
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-worker: &worker
  <<: *entente
  # HTTP participants may be on this host only. Repeat the flag for more.
  command:
    - --address=temporal:7233
    - --listen=0.0.0.0
    - --public-url=${ENTENTE_PUBLIC_URL:-http://127.0.0.1:8080}
    - --allow-host=${ENTENTE_PARTICIPANT_HOST:-host.docker.internal}
  environment:
    ENTENTE_API_TOKEN: ${ENTENTE_API_TOKEN:?set it to the bearer token of the HTTP API}
  extra_hosts: ["host.docker.internal:host-gateway"]
  depends_on:
    search-attributes: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/readyz"]
    interval: 5s
    retries: 12
  stop_grace_period: 1m # calls in flight finish first
  restart: unless-stopped

services:
  postgres:
    image: postgres:17.6-alpine
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:?set it to a password for Temporal's database}
    # Each of Temporal's four services keeps its own pools.
    command: [postgres, -c, max_connections=200]
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, which the image's first-start server doesn't listen on.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, temporal]
      interval: 2s
      retries: 60
    restart: unless-stopped

  schema:
    image: &tools temporalio/admin-tools:1.32.1
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: "5432"
      SQL_USER: temporal
      SQL_PASSWORD: *password
    volumes: ["./schema.sh:/schema.sh:ro"]
    command: [sh, /schema.sh, /etc/temporal/schema/postgresql/v12]
    depends_on:
      postgres: {condition: service_healthy}

  temporal:
    image: temporalio/server:1.32.1
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: *password
      BIND_ON_IP: 0.0.0.0
      # Fixed for good at the first start, and the limit of Temporal's own scale-out.
      NUM_HISTORY_SHARDS: ${TEMPORAL_HISTORY_SHARDS:-16}
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/dynamicconfig.yaml
    volumes: ["./dynamicconfig.yaml:/etc/temporal/dynamicconfig.yaml:ro"]
    ports: ["127.0.0.1:7233:7233"]
    depends_on:
      schema: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
      interval: 2s
      retries: 60
    restart: unless-stopped

  namespace:
    image: *tools
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    # The port opens a little before the server answers. Retention is how long
    # an ID is known to have been used.
    command:
      - sh
      - -c
      - |
        for attempt in $$(seq 60); do
          temporal operator namespace describe --namespace default >/dev/null && exit 0
          temporal operator namespace create --namespace default --retention 720h
          sleep 2
        done
        exit 1
    depends_on:
      temporal: {condition: service_healthy}

  search-attributes:
    <<: *entente
    entrypoint: [starter, setup, --address=temporal:7233]
    depends_on:
      namespace: {condition: service_completed_successfully}

  ui:
    image: temporalio/ui:2.55.0
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_CSRF_COOKIE_INSECURE: "true" # served over plain HTTP
      TEMPORAL_DISABLE_NEWS_FETCH: "true"
    ports: ["127.0.0.1:8233:8080"]
    depends_on:
      temporal: {condition: service_healthy}
    restart: unless-stopped

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:8080:8080"]

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:8081:8080"]

volumes:
  postgres:
