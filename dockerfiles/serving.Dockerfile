# Serves one registered model with `eegops-serve`: the runtime alone, without PyTorch.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH
WORKDIR /source
COPY requirements.lock ./
COPY platform/eegops/runtime ./runtime
# For a model whose recipe cleans whole recordings: mne scikit-learn
ARG EXTRA=""
# hadolint ignore=SC2086
RUN pip install --no-cache-dir --constraint requirements.lock './runtime[serve,registry]' $EXTRA

FROM ${BASE}
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 eegops \
    && install --directory --owner eegops /home/eegops/.cache /home/eegops/log
COPY --from=build /opt/venv /opt/venv
COPY dockerfiles/start-serving /usr/local/bin/
ENV PATH=/opt/venv/bin:$PATH HOME=/home/eegops LISTEN_HOST=0.0.0.0 ORT_DISABLE_TELEMETRY=1
USER 1000
WORKDIR /home/eegops
EXPOSE 8000
HEALTHCHECK --start-period=1m --timeout=10s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/ping')"]
CMD ["start-serving"]
