# The MLflow server, which requires credentials and serves its artifacts.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH
WORKDIR /source
COPY requirements.lock ./
RUN pip install --no-cache-dir --constraint requirements.lock 'mlflow[auth]' psycopg2-binary boto3

FROM ${BASE}
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 eegops \
    && install --directory --owner eegops /artifacts
COPY --from=build /opt/venv /opt/venv
COPY dockerfiles/start-mlflow /usr/local/bin/
ENV PATH=/opt/venv/bin:$PATH HOME=/home/eegops LISTEN_HOST=0.0.0.0 ARTIFACTS=/artifacts
USER 1000
WORKDIR /home/eegops
EXPOSE 5000
HEALTHCHECK --start-period=2m --timeout=10s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:5000/health')"]
CMD ["start-mlflow"]
