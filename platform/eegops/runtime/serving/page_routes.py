"""The live page, and the routes through which it watches, calibrates and plays."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ..errors import UserError
from ..session import Status
from .playing import PAGE_OPTIONS, Player
from .replies import PROBLEMS, body_of, form_of, json_reply
from .schemas import CalibrateRequest, PlayForm, Problem, parse_json, validated
from .service import Service
from .settings import RefusalError
from .streams import Streams
from .uploads import read_upload, uploaded_form

PAGE = Path(__file__).with_name("page")
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"


def page_routes(service: Service, streams: Streams, player: Player) -> APIRouter:
    unknown = {"model": Problem, "description": "There is no such stream."}
    routes = APIRouter(tags=["the live page"], responses=PROBLEMS | {404: unknown})

    @routes.get("/", response_class=Response, responses={200: {"content": {"text/html": {}}}})
    async def page() -> Response:
        """The live page."""
        return Response((PAGE / "index.html").read_bytes(), 200, {"Content-Security-Policy": _POLICY}, "text/html")

    @routes.get("/v1/streams")
    async def list_streams(
        seen: Annotated[str, Query(description="ID:NUMBER of the last row seen, for streams in view.")] = "",
    ) -> Response:
        """Each stream's state. Those in `seen`, separated by commas, also come with their new rows and traces."""
        after = {name: number for name, _, number in (entry.partition(":") for entry in seen.split(",") if entry)}
        if not all(number.isascii() and number.isdecimal() and len(number) < 16 for number in after.values()):
            raise UserError("seen must be like 3f9c01ab77de:0, with commas between the streams.")
        health = service.health()
        return json_reply(
            {
                "health": health,
                "model": service.describe_model() if health["model"] else None,
                "reads_files": service.read_file is not None,
                "streams": [each.view(int(after[each.id]) if each.id in after else None) for each in streams.all()],
            }
        )

    @routes.post("/v1/streams", status_code=201, openapi_extra=form_of(PlayForm, "file"))
    async def play(request: Request) -> Response:
        """Play a file through the model as a stream. By default it decides every 0.25 s, and smooths over 5 s."""
        async with uploaded_form(request, service.read_file, PlayForm) as (read_file, form, files):
            (file,) = files["file"]
            recording = await service.in_thread(lambda: read_upload(read_file, file, form))
        unset = {name: getattr(PAGE_OPTIONS, name) for name in {"smooth_s", "step_s"} - form.model_fields_set}
        name = form.name or (file.filename or "")[:200].encode(errors="replace").decode()
        return json_reply({"id": player.play(recording, name, replace(form.options(), **unset), speed=form.speed)}, 201)

    @routes.post("/v1/streams/{id}/calibrate", openapi_extra=body_of({"application/json": CalibrateRequest}))
    async def calibrate(id: str, request: Request) -> Response:
        """Calibrate a stream on its next seconds. Its client gets the prompts, and no rows meanwhile."""
        asked = validated(CalibrateRequest, parse_json(await request.body()))
        headset = streams.get(id)
        if not headset.is_open:
            raise RefusalError(422, "the stream is closed. Connect it again first.")
        streams.flush()
        headset.session.calibrate(asked.calibrate_s, asked.calibrate_task_s)
        return json_reply(Status("calibrating", "Calibration starts with the next samples.").as_message())

    @routes.delete("/v1/streams/{id}", status_code=204)
    async def remove(id: str) -> Response:
        """Stop a recording that is playing, or forget a stream that has closed."""
        player.stop(headset := streams.get(id))
        if headset.is_open:
            raise RefusalError(422, "the stream is still connected. Only its client can end it.")
        streams.forget(headset)
        return Response(status_code=204)

    return routes
