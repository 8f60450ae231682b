"""The routes that classify a whole recording."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ..errors import UserError
from ..model import Model
from ..predictions import Predictions
from ..recording import Recording
from ..rows import Message, model_tag
from ..trials import about_absent_events, join_marker_names
from .answering import Answer, Question, recording_from_json
from .batching import Batcher, classify_together
from .invocations import as_records, read_invocation
from .replies import BINARY, PROBLEMS, body_of, content_type, form_of, json_reply
from .schemas import BinaryQuery, FileReply, JsonRequest, PredictForm, Reply, parse_json, samples_from_bytes, validated
from .service import Service
from .settings import RefusalError
from .uploads import read_upload, uploaded_form

_SMALL_BODY = 2**18


def prediction_routes(service: Service) -> APIRouter:
    routes = APIRouter(tags=["recordings"], responses=PROBLEMS)
    batcher = Batcher()

    async def respond(
        n_bytes: int,
        read: Callable[[Model], Question],
        content: Callable[[Predictions, list[Message]], Message] = lambda _, rows: {"rows": rows},
    ) -> Response:
        """A small request is served on the spot, and any other in a thread. One model answers all of it."""
        model = service.model

        def reply(answer: Answer) -> Response:
            return json_reply({"model": model_tag(model), **content(*answer.finish())})

        def reply_alone(question: Question) -> Response:
            answer = Answer(service, model, question)
            for asked in answer.batches():
                answer.add(*classify_together(model, [asked]))
            return reply(answer)

        if n_bytes > _SMALL_BODY:
            return await service.in_thread(lambda: reply_alone(read(model)))
        if not (question := read(model)).is_quick(model):
            return await service.in_thread(lambda: reply_alone(question))
        answer = Answer(service, model, question)
        for asked in answer.batches():
            answer.add(await batcher.classify(model, asked))
        return reply(answer)

    @routes.post("/v1/predict", response_model=Reply, openapi_extra=body_of({"application/json": JsonRequest}))
    async def predict(request: Request) -> Response:
        """Classify each window of a recording in JSON. The rows equal those of `eegops predict`."""
        body = await request.body()
        return await respond(len(body), lambda _: _json_question(body))

    @routes.post(
        "/v1/predict/binary", response_model=Reply, openapi_extra=body_of({"application/octet-stream": BINARY})
    )
    async def predict_binary(request: Request, query: Annotated[BinaryQuery, Query()]) -> Response:
        """The same for little-endian float32 in µV, one channel after the other. The options are in the query."""
        body = await request.body()

        def read(_: Model) -> Question:
            recording = Recording.of(samples_from_bytes(body, len(query.channels)), query.channels, query.sfreq)
            return Question(recording, query.options(), query.events, name=query.name)

        return await respond(len(body), read)

    @routes.post(
        "/v1/predict/file", response_model=FileReply, openapi_extra=form_of(PredictForm, "file", "rest", "task")
    )
    async def predict_file(request: Request) -> Response:
        """The same for a file. `rest` and `task` are files that calibrate; give a task for each class besides rest."""
        async with uploaded_form(request, service.read_file, PredictForm, "rest", "task") as (read_file, form, files):
            if form.events and form.event_times_s:
                raise UserError("the stimuli are given twice. Give either events or event_times_s.")
            notices: list[str] = []

            def read(_: Model) -> Question:
                found = {name: [read_upload(read_file, file, form) for file in files[name]] for name in files}
                recording, rest = found["file"][0], next(iter(found["rest"]), None)
                events = join_marker_names(recording, form.events) if form.events else form.event_times_s
                notices.extend(warning for own in found.values() for one in own for warning in one.warnings)
                notices.extend(about_absent_events(recording, events))
                return Question(recording, form.options(), events, rest, found["task"], form.name)

            return await respond(_SMALL_BODY + 1, read, lambda _, rows: {"rows": rows, "notices": notices})

    tables = body_of({"application/json": {"type": "object"}, "text/csv": {"type": "string"}})

    @routes.post("/invocations", openapi_extra=tables, responses={400: {"description": "A fault, in MLflow's form."}})
    async def invocations(request: Request) -> Response:
        """What `mlflow models serve` takes and gives: CSV, or JSON with `dataframe_split` and `params`."""
        body = await request.body()
        try:
            return await respond(
                len(body),
                lambda model: read_invocation(model, body, content_type(request)),
                lambda predictions, _: {"predictions": as_records(predictions)},
            )
        except (UserError, RefusalError) as error:
            cause = str(error)[:2000].encode(errors="replace").decode()
            status = error.status if isinstance(error, RefusalError) else 400
            return json_reply({"error_code": "BAD_REQUEST", "message": cause, "detail": cause}, status)

    return routes


def _json_question(body: bytes) -> Question:
    given = validated(JsonRequest, parse_json(body))
    tasks = [] if given.task is None else given.task if isinstance(given.task, list) else [given.task]
    return Question(
        recording_from_json(given.uv, given.sfreq, "uv"),
        given.options(),
        given.events,
        None if given.rest is None else recording_from_json(given.rest, given.sfreq, "rest"),
        [recording_from_json(task, given.sfreq, "task") for task in tasks],
        given.name,
    )
