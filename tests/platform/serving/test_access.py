import json
import os
import signal
import socket
import sys

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from eegops.runtime import Client
from eegops.runtime.serving import server
from eegops.runtime.serving.settings import Settings
from serving import CHANNELS, TASK, as_uv, running, socket_to
from support import listening_on, started, wait_for

pytestmark = pytest.mark.slow
TOKEN = "a-token-for-this-test"


def test_every_route_but_the_probes_demands_the_token(folder):
    with running(folder, token=TOKEN, as_if_public=True) as http:
        described = http.get("/openapi.json", auth=("anyone", TOKEN)).json()["paths"]
        routes = [(method, path) for path, methods in described.items() for method in methods]
        for method, path in [*routes, ("get", "/docs"), ("get", "/openapi.json"), ("get", "/page/page.js")]:
            for headers in ({}, {"Authorization": f"Bearer {TOKEN[:-1]}"}, {"Authorization": "Basic !"}):
                status = http.request(method, path, headers=headers).status_code
                assert status == (200 if path in ("/health", "/ping") else 401), path
        assert http.get("/health").json() == {"status": "ok"}
        with pytest.raises(InvalidStatus, match="401"), socket_to(http):
            pass
        assert Client(http.url, TOKEN).stream(CHANNELS, 128).finish()[-1]["status"] == "ended"


def test_a_page_elsewhere_cannot_use_a_local_service(folder):
    with running(folder, allow_host=["eeg.example"], allow_origin=["https://app.example"]) as http:
        for headers, status in [
            ({"Host": "localhost:1"}, 200),
            ({"Host": "[::1]:1"}, 200),
            ({"Host": "eeg.example", "Origin": "https://eeg.example"}, 200),
            ({"Origin": "https://app.example"}, 200),
            ({"Host": "other.example"}, 403),
            ({"Host": "127.0.0.1.other.example"}, 403),
            ({"Origin": "https://other.example"}, 403),
            ({"Origin": "http://127.0.0.1:1"}, 403),
            ({"Origin": "null"}, 403),
        ]:
            assert http.get("/v1/streams", headers=headers).status_code == status, headers
        with pytest.raises(InvalidStatus, match="403"), socket_to(http, origin="https://other.example"):
            pass


def test_without_a_token_a_stack_still_answers_its_gateway(folder):
    with running(folder, as_if_public=True) as http:
        asked = [("/ping", "gateway.example"), ("/v1/model", "serving:8000"), ("/v1/streams", "other.example")]
        assert [http.get(path, headers={"Host": host}).status_code for path, host in asked] == [200, 200, 403]


def test_another_address_demands_a_token_or_an_explicit_option(monkeypatch):
    """The decision alone: nothing is bound."""
    monkeypatch.delenv("EEGOPS_SERVE_TOKEN", raising=False)
    monkeypatch.setattr(server.logger, "warning", lambda text, *_: warnings.append(text))
    warnings = []
    with pytest.raises(ValueError, match="Set EEGOPS_SERVE_TOKEN"):
        server._access(Settings("bundle"), is_loopback=False)
    server._access(Settings("bundle", no_token=True), is_loopback=False)
    assert ["without a token" in text for text in warnings] == [True]


def test_a_large_and_a_stalled_body_are_refused(folder):
    with running(folder, max_body_mb=0.01, idle_s=0.5) as http:
        assert http.post("/v1/predict", content=b" " * 20_000).status_code == 413
        assert http.post("/v1/predict", content=(b" " * 2000 for _ in range(10))).status_code == 413
        with socket.create_connection(("127.0.0.1", http.base_url.port), 30) as stalled:
            stalled.sendall(b"POST /v1/predict HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
            assert http.get("/health").status_code == 200
            assert b" 408 " in stalled.recv(100)
        with socket.create_connection(("127.0.0.1", http.base_url.port), 30) as unfinished:
            unfinished.sendall(b"GET /health HTT")
            assert unfinished.recv(100) == b""


def test_the_command_binds_loopback_keeps_the_token_out_of_its_log_and_finishes_requests_on_sigterm(folder):
    command = (sys.executable, "-m", "eegops.runtime.serving", folder, "--port", 0)
    body = json.dumps({"sfreq": 128, "uv": as_uv(TASK)}).encode()
    with started(folder.parent, *command, env=os.environ | {"EEGOPS_SERVE_TOKEN": TOKEN}) as service:
        url = wait_for(lambda: "http://" in service.log() and service.log().split()[-1], service, seconds=60)
        assert listening_on(service.pid) == {"127.0.0.1"}

        def interrupted_body():
            yield body[:100]
            assert httpx.get(f"{url}/v1/model?token={TOKEN}", trust_env=False, timeout=30).status_code == 401
            service.send_signal(signal.SIGTERM)
            wait_for(lambda: not listening_on(service.pid), seconds=30)
            yield body[100:]

        headers = {"Authorization": f"Bearer {TOKEN}"}
        answer = httpx.post(
            f"{url}/v1/predict", content=interrupted_body(), headers=headers, trust_env=False, timeout=30
        )
        assert (len(answer.json()["rows"]), service.wait(30), TOKEN in service.log()) == (30, 0, False)
