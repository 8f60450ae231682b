"""The conversation on ``/v1/stream``: a first message that starts or resumes a session, and then chunks."""

import asyncio
import hmac
import time
from contextlib import suppress
from dataclasses import asdict

import numpy as np
from starlette.websockets import WebSocket, WebSocketDisconnect

from ..errors import UserError
from ..session import Session, Status
from .guard import refusal_response
from .headset import Headset, Outbox
from .schemas import (
    StreamMessage,
    StreamStart,
    parse_json,
    samples_from_bytes,
    samples_from_lists,
    stamps_from_list,
    validated,
)
from .service import Service
from .settings import RefusalError
from .streams import Streams

_FIRST_MESSAGE_S = 10.0


class StreamSockets:
    """Serves each connection with two tasks, so that a client that does not read holds up nothing but its outbox."""

    def __init__(self, service: Service, streams: Streams) -> None:
        self._service, self._streams = service, streams
        self._n_open = 0

    async def serve(self, socket: WebSocket) -> None:
        try:
            self._check_room()
        except RefusalError as refusal:
            self._service.metrics.refused_streams.labels(refusal.status).inc()
            await socket.send_denial_response(refusal_response(refusal))
            return
        outbox = Outbox()
        sending = asyncio.create_task(_send(socket, outbox))
        self._n_open += 1
        try:
            await socket.accept()
            await self._converse(socket, outbox)
        except WebSocketDisconnect:
            sending.cancel()
        except (UserError, RefusalError) as error:
            status = error.status if isinstance(error, RefusalError) else 422
            self._service.metrics.refused_streams.labels(status).inc()
            outbox.fail(status, str(error))
        finally:
            self._n_open -= 1
            outbox.close(1011)
            await asyncio.wait([sending], timeout=self._service.settings.idle_s)
            sending.cancel()

    def _check_room(self) -> None:
        if self._n_open >= (most := self._service.settings.max_streams):
            raise RefusalError(429, f"{most} streams are open, which is this service's limit. Use another replica.")
        _ = self._service.model  # raises while there is none

    async def _converse(self, socket: WebSocket, outbox: Outbox) -> None:
        idle_s = self._service.settings.idle_s
        first = await _receive(socket, min(idle_s, _FIRST_MESSAGE_S))
        if isinstance(first, bytes):
            raise UserError("the first message must be JSON, with channels and sfreq.")
        start = validated(StreamStart, parse_json(first))
        headset = self._resume(start, outbox) or self._begin(start, outbox)
        try:
            while not outbox.is_closed:
                frame = await _receive(socket, idle_s)
                if not outbox.is_closed:
                    await self._take(headset, frame, outbox)
        finally:
            if headset.outbox is outbox:
                self._streams.close(headset, ended=False)
                headset.outbox = None

    def _begin(self, start: StreamStart, outbox: Outbox) -> Headset:
        model, given, news = self._service.model, start.calibration, []
        fits = given is not None and given.model == model.checksum and len(given.offset) == len(model.classes)
        if start.session:
            news.append(Status("warning", "The session is not known here, so this is a new one. Times start at 0."))
        if given and not fits:
            news.append(Status("uncalibrated", "The calibration was made with another model. Calibrate again."))
        session = Session(model, start.options(), np.array(given.offset) if given and fits else None)
        session.connect(start.channels, start.sfreq)
        headset = self._streams.open(session, start.name)
        headset.outbox = outbox
        message = f"Reading {len(start.channels)} channels at {start.sfreq:g} Hz."
        for status in [Status("connected", message, _greeting(headset)), *news]:
            headset.tell(status)
        return headset

    def _resume(self, start: StreamStart, outbox: Outbox) -> Headset | None:
        key = (start.session or "").encode(errors="replace")
        known = self._streams.all() if key else []
        if not (headset := next((each for each in known if hmac.compare_digest(each.key.encode(), key)), None)):
            return None
        asked, kept = asdict(start.options()), asdict(headset.session.options)
        if changed := [name for name in asked if name in start.model_fields_set and asked[name] != kept[name]]:
            raise UserError(f"a session keeps its {', '.join(changed)}. Leave that out, or start a new session.")
        self._streams.close(headset, ended=False)
        if headset.outbox:
            headset.outbox.fail(409, "Another connection has taken this session over.")
        headset.outbox = None
        headset.session.connect(start.channels, start.sfreq, time.monotonic() - headset.heard_s)
        headset.outbox = outbox
        headset.tell(Status("resumed", "The stream is back.", _greeting(headset)))
        self._streams.catch_up(headset)
        headset.is_open, headset.has_ended, headset.name = True, False, start.name or headset.name
        return headset

    async def _take(self, headset: Headset, frame: str | bytes, outbox: Outbox) -> None:
        n_channels = len(headset.session.channels)
        if isinstance(frame, bytes):
            await self._streams.feed(headset, samples_from_bytes(frame, n_channels))
            return
        message = validated(StreamMessage, parse_json(frame))
        if message.uv is None and (message.time_s is not None or not (message.end or message.gap_s is not None)):
            raise UserError("the message has no samples. Give uv, gap_s or end.")
        if message.gap_s is not None:
            self._streams.take(headset, headset.session.gap(message.gap_s))
        if message.uv is not None:
            chunk_uv = samples_from_lists(message.uv, n_channels, "uv")
            stamps_s = None if message.time_s is None else stamps_from_list(message.time_s, chunk_uv.shape[1])
            await self._streams.feed(headset, chunk_uv, stamps_s)
        if message.end and not outbox.is_closed:
            self._streams.close(headset, ended=True)
            headset.tell(Status("ended", f"The stream ended after {headset.session.time_s:.1f} s."))
            outbox.close()


def _greeting(headset: Headset) -> dict[str, object]:
    return {"session": headset.key, "id": headset.id, "calibrated": headset.session.is_calibrated}


async def _receive(socket: WebSocket, timeout_s: float) -> str | bytes:
    try:
        async with asyncio.timeout(timeout_s):
            message = await socket.receive()
    except TimeoutError:
        raise RefusalError(408, f"nothing arrived for {timeout_s:g} s. Connect again when there is signal.") from None
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect
    return bytes(message["bytes"]) if message.get("text") is None else str(message["text"])


async def _send(socket: WebSocket, outbox: Outbox) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):  # the client has gone, which the receiving task learns too
        while isinstance(item := await outbox.queue.get(), str):
            await socket.send_text(item)
        await socket.close(item)
