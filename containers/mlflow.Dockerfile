# The MLflow server: logins on, PostgreSQL for records and S3 for artifacts.
# The image also sets the S3 server up.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS dependencies
ARG PIP_NO_INDEX=0
ENV PIP_FIND_LINKS=/wheels PIP_CONSTRAINT=/build/requirements.lock PATH=/opt/venv/bin:$PATH
WORKDIR /build
COPY containers/wheels/ /wheels/
COPY pyproject.toml requirements.lock containers/requirements.py ./
RUN python3 -m venv /opt/venv \
    && python3 requirements.py server > requirements.txt \
    && pip install --no-cache-dir --requirement requirements.txt

FROM ${BASE_IMAGE}
COPY --from=dependencies /opt/venv /opt/venv
RUN useradd --uid 10001 --create-home mlflow
COPY containers/mlflow_server.py containers/mlflow_roles.py containers/s3_setup.py /opt/
ENV PATH=/opt/venv/bin:$PATH \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false \
    MLFLOW_HOST=0.0.0.0 \
    MLFLOW_PORT=5000 \
    MLFLOW_WORKERS=2 \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /tmp
EXPOSE 5000
CMD ["python3", "/opt/mlflow_server.py"]
