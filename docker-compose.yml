# Needs POSTGRES_PASSWORD and REDIS_PASSWORD, and a first key: see docs/operation.md.
x-mainsplan: &mainsplan
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 60s
  environment:
    MAINSPLAN_DATABASE_URL: postgresql://mainsplan:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/mainsplan
    MAINSPLAN_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    # An empty setting takes its default.
    MAINSPLAN_WORKERS: "${WORKER_CONCURRENCY:-${MAINSPLAN_WORKERS:-1}}"
    MAINSPLAN_LOG_LEVEL: "${MAINSPLAN_LOG_LEVEL:-}"
    MAINSPLAN_ROOT_PATH: "${MAINSPLAN_ROOT_PATH:-}"
    MAINSPLAN_CORS_ORIGINS: "${MAINSPLAN_CORS_ORIGINS:-}"
    MAINSPLAN_SESSION_HOURS: "${MAINSPLAN_SESSION_HOURS:-}"
    MAINSPLAN_BASE_MAP_URL: "${MAINSPLAN_BASE_MAP_URL:-}"
    MAINSPLAN_BASE_MAP_ATTRIBUTION: "${MAINSPLAN_BASE_MAP_ATTRIBUTION:-}"
    MAINSPLAN_CACHE_BYTES: "${MAINSPLAN_CACHE_BYTES:-}"
    MAINSPLAN_WORKER_NICENESS: "${MAINSPLAN_WORKER_NICENESS:-}"
    MAINSPLAN_LEASE_SECONDS: "${MAINSPLAN_LEASE_SECONDS:-}"
    MAINSPLAN_RETENTION_DAYS: "${MAINSPLAN_RETENTION_DAYS:-}"
    MAINSPLAN_WEBHOOK_HOSTS: "${MAINSPLAN_WEBHOOK_HOSTS:-}"
    MAINSPLAN_WEBHOOK_RETRY_SECONDS: "${MAINSPLAN_WEBHOOK_RETRY_SECONDS:-}"
    MAINSPLAN_MAX_BODY_BYTES: "${MAINSPLAN_MAX_BODY_BYTES:-}"
    MAINSPLAN_MAX_JSON_DEPTH: "${MAINSPLAN_MAX_JSON_DEPTH:-}"
    MAINSPLAN_MAX_JSON_VALUES: "${MAINSPLAN_MAX_JSON_VALUES:-}"
    MAINSPLAN_MAX_UPLOAD_BYTES: "${MAINSPLAN_MAX_UPLOAD_BYTES:-}"
    MAINSPLAN_MAX_UNPACKED_BYTES: "${MAINSPLAN_MAX_UNPACKED_BYTES:-}"
    MAINSPLAN_MAX_READ_MEMORY_BYTES: "${MAINSPLAN_MAX_READ_MEMORY_BYTES:-}"
    MAINSPLAN_MAX_ROWS: "${MAINSPLAN_MAX_ROWS:-}"
    MAINSPLAN_MAX_INLINE_SECONDS: "${MAINSPLAN_MAX_INLINE_SECONDS:-}"
    MAINSPLAN_MAX_JOB_SECONDS: "${MAINSPLAN_MAX_JOB_SECONDS:-}"
    MAINSPLAN_MAX_QUEUED_JOBS: "${MAINSPLAN_MAX_QUEUED_JOBS:-}"
    MAINSPLAN_MAX_REQUESTS_PER_MINUTE: "${MAINSPLAN_MAX_REQUESTS_PER_MINUTE:-}"
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 5
  start_period: 120s

services:
  api:
    <<: *mainsplan
    command: [mainsplan, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${MAINSPLAN_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]

  worker:
    <<: *mainsplan
    command: [mainsplan, worker]
    deploy:
      replicas: 2
    healthcheck:
      <<: *health
      test: [CMD, mainsplan, ping]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: mainsplan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, mainsplan]

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --port, "6379", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes:
      - redis:/data
    healthcheck:
      <<: *health
      test: [CMD, redis-cli, -e, -p, "6379", ping]

volumes:
  postgres:
  redis:
