# MLflow, PostgreSQL and S3 on one machine, published on loopback only. See docs/containers.md.
name: stemloom

services:
  postgres:
    image: postgres:15-bookworm
    env_file: base/server.env
    environment: {POSTGRES_USER: mlflow}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, mlflow]
      interval: 5s
      retries: 20
    restart: unless-stopped

  s3:
    image: chrislusf/seaweedfs:4.48
    entrypoint: [weed, server, -dir=/data, -ip=127.0.0.1, -ip.bind=127.0.0.1, -s3, -s3.ip.bind=0.0.0.0]
    command: [-master.telemetry=false, -master.volumeSizeLimitMB=1024, -volume.max=0, -s3.port.iceberg=0, -s3.port.lance=0]
    env_file: base/client.env
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["s3:/data"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/status"]
      interval: 5s
      retries: 20
    restart: unless-stopped

  mlflow:
    image: stemloom-mlflow:0.2.0
    pull_policy: never
    env_file: [base/client.env, base/server.env]
    environment:
      PGHOST: postgres
      PGUSER: mlflow
      AWS_ENDPOINT_URL: http://s3:8333
      AWS_DEFAULT_REGION: us-east-1
      MLFLOW_ARTIFACTS_DESTINATION: s3://stemloom/mlflow
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:*,127.0.0.1:*
    ports: ["127.0.0.1:5000:5000"]
    depends_on:
      postgres: {condition: service_healthy}
      s3: {condition: service_healthy}
    restart: unless-stopped

  serving: &serving
    profiles: [serving]
    image: stemloom:0.2.0
    pull_policy: never
    entrypoint: [stemloom, serve, --host=0.0.0.0, --port=8080]
    command: ["--model=models:/separator@production"]
    stop_grace_period: 10m  # to finish the requests that it has
    env_file: base/client.env
    environment: {MLFLOW_TRACKING_URI: "http://mlflow:5000"}
    ports: ["127.0.0.1:8080:8080"]
    depends_on: [mlflow]
    restart: unless-stopped

  mlflow-serving:
    <<: *serving
    profiles: [mlflow-serving]  # in place of `serving`; it needs a promoted model
    entrypoint: [mlflow, models, serve, --env-manager=local, --host=0.0.0.0, --port=8080]
    command: [--timeout=600, "--model-uri=models:/separator@production"]

volumes:
  postgres:
  s3:
