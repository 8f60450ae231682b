"""The FastAPI application: its routes, its errors and its description."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic.json_schema import models_json_schema
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from ..classifying import match_channels
from ..errors import UserError
from ..session import check_can_stream
from .guard import Access, Guard, refusal_response
from .page_routes import PAGE, page_routes
from .playing import PAGE_OPTIONS, Player
from .prediction_routes import prediction_routes
from .replies import PROBLEMS, json_reply
from .schemas import BinaryQuery, Health, ModelInfo, StreamMessage, StreamStart, describe_faults
from .service import Service
from .settings import RefusalError
from .stream_socket import StreamSockets
from .streams import Streams

_DESCRIPTION = """
Classifies EEG, from whole recordings and from live headsets. If the service has a token, send it as a bearer token.

**`/v1/stream` is a WebSocket**, one for each headset. Send a `StreamStart` (see the schemas below), and then either
`StreamMessage`s or binary frames of little-endian float32 in µV, one channel after the other. Each message that comes
back is a `Row` with `model` and `calibrated`, or a change of `status` with a `message`.
"""


def make_app(service: Service, access: Access) -> ASGIApp:
    streams = Streams(service)
    player = Player(service, streams)
    for name, recording in service.play.items():  # so that a mistake ends the command with its message
        try:
            check_can_stream(service.model, PAGE_OPTIONS)
            match_channels(service.model, recording)
        except (UserError, RefusalError) as error:
            raise UserError(f"{name} cannot be played: {error}") from error

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        service.start(lambda: asyncio.run_coroutine_threadsafe(streams.swap(), loop))
        for name, recording in service.play.items():
            player.play(recording, name, PAGE_OPTIONS, repeat=True)
        yield
        for headset in streams.all():
            player.stop(headset)
            streams.close(headset, ended=False)
        await asyncio.sleep(0.01)  # for what the last batch hands to the shadow
        service.stop()

    app = FastAPIOffline(
        title="eegops",
        version="1",
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        swagger_ui_parameters={"validatorUrl": None},
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.include_router(prediction_routes(service))
    _add_state_routes(app, service, streams)
    app.include_router(page_routes(service, streams, player))
    app.mount("/page", StaticFiles(directory=PAGE))
    sockets = StreamSockets(service, streams)

    @app.websocket("/v1/stream")
    async def stream(socket: WebSocket) -> None:
        await sockets.serve(socket)

    for kind in (UserError, RefusalError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    _complete_description(app.openapi())
    guarded = Guard(app, access, service.settings, service.metrics)
    if not access.origins:
        return guarded
    return CORSMiddleware(guarded, access.origins, ["GET", "POST", "DELETE"], ["Authorization", "Content-Type"])


def _add_state_routes(app: FastAPI, service: Service, streams: Streams) -> None:
    @app.get("/health", tags=["state"], response_model=Health, responses={503: {"model": Health}})
    async def health(request: Request) -> Response:
        """200 once a model is loaded. It is `degraded` while its alias cannot be followed. Details need the token."""
        found = service.health()
        shown = found if request.scope["signed_in"] else {"status": found["status"]}
        return json_reply(shown, 200 if found["model"] else 503)

    @app.get("/ping", tags=["state"], response_class=Response, responses={503: {"description": "No model yet."}})
    async def ping() -> Response:
        """The same without a body, as `mlflow models serve` answers."""
        return Response("\n", 200 if service.health()["model"] else 503, media_type="application/json")

    @app.get("/v1/model", tags=["state"], response_model=ModelInfo, responses=PROBLEMS)
    async def model() -> Response:
        """The model in use, and what it takes."""
        return json_reply(service.describe_model())

    @app.get("/metrics", tags=["state"], response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """Counts and timings, in Prometheus's text format."""
        service.update_gauges()
        states = Counter(headset.state for headset in streams.all())
        for state in ("live", "lost"):
            service.metrics.streams.labels(state).set(states[state])
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = UserError(describe_faults(error.errors(), list(BinaryQuery.model_fields)))
    if isinstance(error, ClientDisconnect):
        error = RefusalError(400, "the client left before its body was complete.")
    return refusal_response(error if isinstance(error, RefusalError) else RefusalError(422, str(error)))


def _complete_description(description: dict[str, Any]) -> None:
    """Add what FastAPI cannot see: the token, and the messages of the WebSocket."""
    messages = [(StreamStart, "validation"), (StreamMessage, "validation")]
    _, found = models_json_schema(messages, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    description["components"]["schemas"] |= found["$defs"]
    description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    description["security"] = [{"token": []}, {}]
