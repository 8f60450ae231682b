"""A service in a thread of the test's process, on loopback, and a registry for it to follow."""

import json
import shutil
import socket
import threading
from contextlib import contextmanager

import httpx
import numpy as np
from websockets.sync.client import connect

from eegops.datasets.simulated import Simulated, simulate
from eegops.runtime.serving.guard import Access
from eegops.runtime.serving.server import make_server
from eegops.runtime.serving.service import Service
from eegops.runtime.serving.settings import Settings
from eegops_flows.cli.serve import read_uploaded_file
from support import wait_for

CHANNELS = list(Simulated.channels)
REST, TASK = simulate(14, task=False), simulate(14, task=True)


@contextmanager
def running(model, *, token=None, as_if_public=False, read_file=read_uploaded_file, play=None, **settings):
    """Yields an HTTP client that knows the address, and sends no token."""
    service = Service(Settings(str(model), **settings), read_file, play or {})
    access = Access(token, not as_if_public, settings.get("allow_host", ()), settings.get("allow_origin", ()))
    server = make_server(service, access)
    with socket.socket(proto=socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        (thread := threading.Thread(target=server.run, args=[[listener]], daemon=True)).start()
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as http:
                http.url = url
                wait_for(lambda: server.started, seconds=30)
                yield http
        finally:
            server.should_exit = True
            thread.join(40)


@contextmanager
def socket_to(http, first=None, **options):
    with connect(f"ws{http.url[4:]}/v1/stream", proxy=None, **options) as found:
        if first is not None:
            found.send(json.dumps({"channels": CHANNELS, "sfreq": 128} | first))
        yield found


def until(connection, status):
    """The messages up to and with the first that has this status."""
    messages = [json.loads(connection.recv(30))]
    while messages[-1].get("status") != status:
        messages.append(json.loads(connection.recv(30)))
    return messages


def as_uv(data, channels=CHANNELS):
    return dict(zip(channels, np.where(np.isnan(data), None, data).tolist(), strict=True))


def statuses(messages):
    return [message["status"] for message in messages if "status" in message]


def assert_rows(messages, expected, *, later_s=0.0, atol=1e-5):
    rows = [message for message in messages if "label" in message]
    assert [row["label"] for row in rows] == expected.labels.tolist()
    np.testing.assert_allclose([row["onset_s"] for row in rows], expected.onset_s + later_s, atol=1e-5)
    np.testing.assert_allclose(
        np.array([row["p_task"] for row in rows], float), expected.probabilities[:, 1], atol=atol
    )


def register(workspace, *bundles):
    """Register each bundle as a version of `stew`, in the layout of a workspace, and return MLflow's client."""
    import mlflow

    client = mlflow.MlflowClient(*[f"sqlite:///{workspace}/mlflow.db"] * 2)
    client.create_registered_model("stew")
    for number, bundle in enumerate(bundles, 1):
        shutil.copytree(bundle, (model := workspace / f"mlartifacts/stew/{number}/artifacts/model") / "data/bundle")
        client.create_model_version("stew", model.as_uri())
    return client
