# The training worker. It also serves as the Prefect server and as a Ray node.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH
WORKDIR /source
COPY requirements.lock ./
# Which build of PyTorch: cpu, or a CUDA version such as cu130. Empty takes the one that pip finds.
ARG TORCH_BACKEND=cpu
RUN if [ -n "$TORCH_BACKEND" ]; then \
        python3 -m venv /opt/uv \
        && /opt/uv/bin/pip install --no-cache-dir uv==0.13.8 \
        && /opt/uv/bin/uv pip install --no-cache --compile-bytecode --python /opt/venv \
            --torch-backend "$TORCH_BACKEND" --constraint requirements.lock torch; \
    else \
        pip install --no-cache-dir --constraint requirements.lock torch; \
    fi
COPY . .
RUN pip install --no-cache-dir --constraint requirements.lock '.[ray,s3]'

FROM ${BASE}
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates gcc git libc6-dev openssh-client python3 tini wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 eegops \
    && ln --symbolic /opt/venv/bin/ray /usr/local/bin/ \
    && install --directory --owner eegops /workspace \
    && echo '{}' > /home/eegops/ray_bootstrap_config.yaml
COPY --from=build /opt/venv /opt/venv
COPY dockerfiles/start-worker /usr/local/bin/
# Without the empty file above, a Ray head asks cloud metadata addresses where it runs, whatever these say.
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/home/eegops \
    DO_NOT_TRACK=true \
    DVC_NO_ANALYTICS=true \
    MLFLOW_DISABLE_TELEMETRY=true \
    ORT_DISABLE_TELEMETRY=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    RAY_USAGE_STATS_ENABLED=0
# GKE mounts the GPU's driver here, and leaves it to the image to look there.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64:/usr/local/nvidia/lib \
    PATH=$PATH:/usr/local/nvidia/bin \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 1000
WORKDIR /workspace
HEALTHCHECK --start-period=10m --timeout=10s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]
ENTRYPOINT ["tini", "--"]
CMD ["start-worker"]
