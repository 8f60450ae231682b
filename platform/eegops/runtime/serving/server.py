"""Starting the service: its socket, its token and uvicorn."""

import asyncio
import gc
import ipaddress
import logging
import os
import signal
import socket
from collections.abc import Mapping
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from ..client import TOKEN_VARIABLE
from ..errors import UserError
from ..recording import Recording
from .app import make_app
from .guard import Access
from .service import Service
from .settings import MAX_FRAME_MB, MEGABYTE, FileReader, Settings

_SHUTDOWN_S = 30
_MLFLOW_SETTINGS = {
    # The registry is asked again every few seconds. MLflow's own retries would hide an outage for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    # A connection that stayed open would go on reading a database file that a backup has replaced.
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",
}
logger = logging.getLogger("eegops.serve")


def serve(settings: Settings, read_file: FileReader | None = None, play: Mapping[str, Recording] | None = None) -> None:
    """Serve until SIGTERM or Ctrl-C, and then let the requests under way finish.

    The recordings in ``play`` run through the model again and again, as streams of those names.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
    for name, value in _MLFLOW_SETTINGS.items():
        os.environ.setdefault(name, value)
    family, address = _resolve(settings)
    access = _access(settings, is_loopback=ipaddress.ip_address(address[0]).is_loopback)
    with _bind(family, address) as listener:
        server = make_server(Service(settings, read_file, play or {}), access)
        listener.listen(server.config.backlog)
        for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises the signal again once it has shut down
            signal.signal(number, lambda *_: setattr(server, "should_exit", True))
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        print(f"Serving {settings.model} at http://{host}:{listener.getsockname()[1]}", flush=True)
        gc.freeze()  # or each full collection would stall the streams while it scans the libraries
        server.run([listener])


def make_server(service: Service, access: Access) -> uvicorn.Server:
    """uvicorn's server for a service. It logs no requests, so nothing that a client sends reaches the console."""
    config = uvicorn.Config(
        make_app(service, access),
        http=_closing_when_idle(service.settings.idle_s),
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        lifespan="on",
        ws_max_size=MAX_FRAME_MB * MEGABYTE,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    return uvicorn.Server(config)


def _closing_when_idle(idle_s: float) -> type[H11Protocol]:
    """uvicorn's HTTP, which by itself would wait for ever for a request that is not sent, or never completed."""

    class Protocol(H11Protocol):
        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._idle_check = self.loop.call_later(idle_s, self._close_if_idle, None)

        def connection_lost(self, exc: Exception | None) -> None:
            self._idle_check.cancel()
            super().connection_lost(exc)

        def _close_if_idle(self, last_request: object) -> None:
            if self.transport.get_protocol() is not self:  # it has become a WebSocket
                return
            if self.cycle is last_request and (last_request is None or self.cycle.response_complete):
                self.transport.close()
            else:
                self._idle_check = self.loop.call_later(idle_s, self._close_if_idle, self.cycle)

    return Protocol


def _access(settings: Settings, *, is_loopback: bool) -> Access:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    if token and settings.no_token:
        raise UserError(f"--no-token is given, and {TOKEN_VARIABLE} is set. Leave out one of them.")
    if not (token or is_loopback):
        if not settings.no_token:
            raise UserError(
                f"other machines can reach {settings.host}, so the service demands a token. Set {TOKEN_VARIABLE} to a "
                "long random text, or give --no-token if a gateway of your own guards the port."
            )
        logger.warning(
            "Serving on %s without a token: whoever reaches the port can use the model and watch the streams. Set %s.",
            settings.host,
            TOKEN_VARIABLE,
        )
    hosts = [*settings.allow_host, settings.host]
    return Access(token, is_loopback, hosts, settings.allow_origin)


def _resolve(settings: Settings) -> tuple[socket.AddressFamily, tuple[Any, ...]]:
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise UserError(f"--host {settings.host} is no address ({error}). Give one such as 127.0.0.1.") from error
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return family, address


def _bind(family: socket.AddressFamily, address: tuple[Any, ...]) -> socket.socket:
    # asyncio switches Nagle's algorithm off only on sockets that name their protocol.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise UserError(
            f"port {address[1]} of {address[0]} cannot be opened ({error.strerror}). Give another --port or --host."
        ) from error
    return listener
