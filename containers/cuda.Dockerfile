# The CPU image's content with a CUDA build of torch. That wheel brings its own CUDA libraries, so
# the base needs none: the node's container runtime adds the driver. See docs/containers.md.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS dependencies
ARG PIP_EXTRA_INDEX_URL=
# The build fails unless torch is for this CUDA release, which decides the driver that it needs.
ARG CUDA=13
ENV PIP_CONSTRAINT=/build/requirements.lock PATH=/opt/venv/bin:$PATH
WORKDIR /build
COPY pyproject.toml requirements.lock containers/requirements.py ./
RUN python3 -m venv /opt/venv \
    && python3 requirements.py > requirements.txt \
    && python3 requirements.py models >> requirements.txt \
    && python3 requirements.py speech >> requirements.txt \
    && pip install --no-cache-dir --requirement requirements.txt \
    && found=$(python3 -c "import torch; print(torch.version.cuda)") \
    && case "$found." in "$CUDA".*) ;; *) echo "torch is for CUDA $found, not $CUDA"; exit 1;; esac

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
# GKE mounts the driver under /usr/local/nvidia, off the library path. torch would send some matrix
# products to Triton, which needs a C compiler; without its JIT they go to cuBLAS.
ENV PATH=/opt/venv/bin:$PATH:/usr/local/nvidia/bin \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64:/usr/local/nvidia/lib \
    TORCH_DISABLE_NATIVE_JIT=1 \
    NUMBA_CACHE_DIR=/tmp/numba \
    MLFLOW_DISABLE_TELEMETRY=true \
    DVC_NO_ANALYTICS=1 \
    PYTHONUNBUFFERED=1 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 10001
WORKDIR /home/stemloom
CMD ["stemloom", "--help"]
