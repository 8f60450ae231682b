"""What every request passes first: the checks of host, origin and token, and the limits on its body."""

import asyncio
import base64
import hmac
import ipaddress
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from ..client import TOKEN_VARIABLE
from .metrics import Metrics
from .settings import MEGABYTE, RefusalError, Settings

_PROBES = ("/health", "/ping")
"""They need no token, and without it say nothing but a status."""
_RELEASED = ("/ping", "/invocations")
_SMALL_BODY = MEGABYTE
_BODIES_AT_ONCE = 8


class Access:
    """Who may use the service."""

    def __init__(self, token: str | None, is_loopback: bool, hosts: Sequence[str], origins: Sequence[str]) -> None:
        self._token, self._is_loopback = token, is_loopback
        self._hosts = {name.lower() for name in ("localhost", *hosts, *([] if is_loopback else [socket.gethostname()]))}
        self.origins = [origin.lower() for origin in origins]

    def check_site(self, path: str, headers: Headers) -> None:
        """Refuse what a page of another site could send, also one whose name was pointed at this machine."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        # Gateways pass any name on to the routes of MLflow's server. A browser cannot post without an Origin.
        from_gateway = path in _RELEASED and origin is None and not self._is_loopback
        if not (from_gateway or self._knows(host)):
            raise RefusalError(403, "the service is not known by this Host. Start it with --allow-host NAME.")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}", *self.origins):
            raise RefusalError(403, "pages of this Origin may not use the service. Start it with --allow-origin URL.")

    def is_signed_in(self, headers: Headers) -> bool:
        """Programs send the token as a bearer token. Browsers ask for it as a password, with any user name."""
        if self._token is None:
            return True
        scheme, _, text = headers.get("authorization", "").partition(" ")
        given = text.strip().encode("latin-1") if scheme.lower() in ("bearer", "basic") else b""
        if scheme.lower() == "basic":
            try:
                given = base64.b64decode(given).partition(b":")[2]
            except ValueError:
                return False
        return hmac.compare_digest(given, self._token.encode())

    def _knows(self, host: str) -> bool:
        """Only a name in the public DNS can be pointed here by a stranger, so others pass off loopback."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if name in self._hosts:
            return True
        with suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or not self._is_loopback
        return not self._is_loopback and "." not in name


class Guard:
    """ASGI middleware that applies ``Access``, bounds each body in size and time, and counts the requests."""

    def __init__(self, app: ASGIApp, access: Access, settings: Settings, metrics: Metrics) -> None:
        self._app, self._access, self._settings, self._metrics = app, access, settings, metrics
        self._max_body = settings.max_body_mb * MEGABYTE
        self._held = 0
        """The bytes of all bodies that are being served."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
        elif scope["type"] == "http":
            await self._serve_request(scope, receive, send)
        else:
            try:
                self._admit(scope)
            except RefusalError as refusal:
                self._metrics.refused_streams.labels(refusal.status).inc()
                await WebSocket(scope, receive, send).send_denial_response(refusal_response(refusal))
            else:
                await self._app(scope, receive, send)

    def _admit(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        self._access.check_site(scope["path"], headers)
        scope["signed_in"] = self._access.is_signed_in(headers)
        if not scope["signed_in"] and scope["path"] not in _PROBES:
            raise RefusalError(
                401,
                f"the service demands its token, the text in its {TOKEN_VARIABLE}. Send it as a bearer token, "
                "or in a browser as the password, with any user name.",
            )
        if (length := headers.get("content-length", "")).isdecimal():
            self._check_size(int(length))

    def _check_size(self, n_bytes: int) -> None:
        if n_bytes > self._max_body:
            raise RefusalError(
                413,
                f"the body is larger than {self._settings.max_body_mb:g} MB. "
                "Send the recording in parts, in binary form or as a stream.",
            )

    async def _serve_request(self, scope: Scope, receive: Receive, send: Send) -> None:
        started_s, status, n_received = time.perf_counter(), 500, 0

        async def receive_within_limits() -> Message:
            nonlocal n_received
            try:
                async with asyncio.timeout(self._settings.idle_s):
                    message = await receive()
            except TimeoutError:
                raise RefusalError(408, f"the body stalled for {self._settings.idle_s:g} s.") from None
            n_received += (n_new := len(message.get("body", b"")))
            self._held += n_new
            self._check_size(n_received)
            if n_received > _SMALL_BODY and self._held > _BODIES_AT_ONCE * self._max_body:
                raise RefusalError(429, "too many large requests are under way. Try again in a moment.")
            return message

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            self._admit(scope)
            await self._app(scope, receive_within_limits, send_noting_status)
        except RefusalError as refusal:
            await refusal_response(refusal)(scope, receive, send_noting_status)
        finally:
            self._held -= n_received
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count_request(route, status, time.perf_counter() - started_s)


def refusal_response(refusal: RefusalError) -> JSONResponse:
    cause = str(refusal)[:2000].encode(errors="replace").decode()
    response = JSONResponse({"detail": cause}, refusal.status)
    if refusal.status == 401:
        response.headers.append("WWW-Authenticate", "Bearer")
        response.headers.append("WWW-Authenticate", 'Basic realm="eegops", charset="UTF-8"')
    if refusal.status in (429, 503):
        response.headers["Retry-After"] = "2"
    return response
