# Runs every pipeline step, the stemloom command and the model server.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS dependencies
ARG PIP_NO_INDEX=0
ARG PIP_EXTRA_INDEX_URL=
ENV PIP_FIND_LINKS=/wheels PIP_CONSTRAINT=/build/requirements.lock PATH=/opt/venv/bin:$PATH
WORKDIR /build
COPY containers/wheels/ /wheels/
COPY pyproject.toml requirements.lock containers/requirements.py ./
RUN python3 -m venv /opt/venv \
    && python3 requirements.py > requirements.txt \
    && python3 requirements.py models >> requirements.txt \
    && python3 requirements.py speech >> requirements.txt \
    && pip install --no-cache-dir --requirement requirements.txt

FROM dependencies AS package
COPY LICENSE README.md ./
COPY src src
COPY components components
COPY pipelines pipelines
COPY cli cli
COPY infra infra
RUN pip install --no-cache-dir --no-deps --root /package .

FROM ${BASE_IMAGE}
COPY --from=dependencies /opt/venv /opt/venv
# KFP's launcher puts artifacts under /gcs, /minio and /s3, so the user must own them.
RUN useradd --uid 10001 --create-home stemloom && install -d -o stemloom /gcs /minio /s3
COPY --from=package /package /
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    MLFLOW_DISABLE_TELEMETRY=true \
    DVC_NO_ANALYTICS=1 \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/stemloom
CMD ["stemloom", "--help"]
