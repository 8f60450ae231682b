# `make stack` starts this, after writing credentials to infra/.env. docs/operations.md lists the settings.
name: eegops

x-mlflow-client: &mlflow-client
  MLFLOW_TRACKING_URI: http://mlflow:5000
  MLFLOW_TRACKING_USERNAME: admin
  MLFLOW_TRACKING_PASSWORD: ${MLFLOW_PASSWORD:?run make stack}

x-worker: &worker
  restart: unless-stopped
  depends_on:
    mlflow: {condition: service_healthy}
    prefect: {condition: service_healthy}
  environment:
    <<: *mlflow-client
    PREFECT_API_URL: ${PUBLIC_PREFECT_API_URL:-http://prefect:4200/api}
    PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?run make stack}
    WORKSPACE_GIT: ${WORKSPACE_GIT:-}
    WORKSPACE_REF: ${WORKSPACE_REF:-}
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:-}
    AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:-}
    AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:-}
    AWS_EC2_METADATA_DISABLED: ${AWS_EC2_METADATA_DISABLED:-true}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: eegops
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make stack}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, eegops]
      interval: 5s
      start_period: 1m

  mlflow:
    build: {context: .., dockerfile: dockerfiles/mlflow.Dockerfile}
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}
    environment:
      DATABASE_SERVER: postgresql+psycopg2://eegops@postgres
      PGPASSWORD: ${POSTGRES_PASSWORD:?run make stack}
      MLFLOW_AUTH_ADMIN_PASSWORD: ${MLFLOW_PASSWORD:?run make stack}
      MLFLOW_FLASK_SERVER_SECRET_KEY: ${MLFLOW_SECRET_KEY:?run make stack}
      # A request to port 443 or 80 names no port. The UI's own requests count as cross-origin unless it is on loopback.
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,127.0.0.1:*,localhost:*,${PUBLIC_HOST:-localhost},${PUBLIC_HOST:-localhost}:*
      MLFLOW_SERVER_CORS_ALLOWED_ORIGINS: https://${PUBLIC_HOST:-localhost},https://${PUBLIC_HOST:-localhost}:*,http://${PUBLIC_HOST:-localhost}:5000
    ports: ["${BIND:-127.0.0.1}:5000:5000"]
    volumes: ["artifacts:/artifacts"]

  prefect:
    build: {context: .., dockerfile: dockerfiles/worker.Dockerfile}
    command: [prefect, server, start, --host, 0.0.0.0]
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://eegops@postgres/prefect
      PGPASSWORD: ${POSTGRES_PASSWORD:?run make stack}
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?run make stack}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_UI_STATIC_DIRECTORY: /tmp/prefect-ui
    ports: ["${BIND:-127.0.0.1}:4200:4200"]
    healthcheck:
      test: [CMD, wget, --quiet, --output-document=-, "http://127.0.0.1:4200/api/health"]
      interval: 10s
      start_period: 2m

  worker:
    <<: *worker
    build: {context: .., dockerfile: dockerfiles/worker.Dockerfile}
    scale: ${WORKERS:-1}
    volumes: [/workspace, "serving-log:/serving-log:ro"]  # each worker has a workspace of its own

  worker-gpu:
    <<: *worker
    profiles: [gpu]
    command: [start-worker, --gpu]
    build:
      context: ..
      dockerfile: dockerfiles/worker.Dockerfile
      args: {TORCH_BACKEND: "${TORCH_BACKEND:-cu130}"}
    volumes: [/workspace, "serving-log:/serving-log:ro"]
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}

  serving:
    build: {context: .., dockerfile: dockerfiles/serving.Dockerfile}
    restart: unless-stopped
    environment:  # it does not wait for MLflow, so that it can start from its own copy of the model
      <<: *mlflow-client
      MODEL_URI: ${MODEL_URI:-models:/simulated@champion}
      SHADOW_URI: ${SHADOW_URI:-}
      SERVE_LOG: ${SERVE_LOG:-}  # /home/eegops/log switches the log on
      PUBLIC_HOST: ${PUBLIC_HOST:-}
      EEGOPS_SERVE_TOKEN: ${EEGOPS_SERVE_TOKEN:-}  # a stack from 0.2.0 has none, and goes on with a warning
    ports: ["127.0.0.1:8000:8000"]  # it may have no token, so BIND does not open it
    volumes: ["served-model:/home/eegops/.cache", "serving-log:/home/eegops/log"]

volumes:
  postgres:
  artifacts:
  served-model:
  serving-log:
