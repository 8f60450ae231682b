"""Helpers that routes share. They read their bodies themselves, for speed, so these describe them to OpenAPI."""

from collections.abc import Mapping
from typing import Any

import orjson
from fastapi import Request, Response
from pydantic import BaseModel

from .schemas import Problem

BINARY = {"type": "string", "format": "binary"}
_CAUSES = {
    400: "The form cannot be read.",
    401: "The token is missing or wrong.",
    403: "The Host or the Origin is not allowed.",
    408: "The body stalled.",
    413: "The body or the recording is past a limit.",
    415: "The service cannot read this kind of body.",
    422: "The input is wrong, or does not fit the model.",
    429: "The service is full.",
    503: "No model is loaded yet.",
}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem, "description": cause} for status, cause in _CAUSES.items()
}


def json_reply(content: object, status: int = 200) -> Response:
    """NaN is written as null."""
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, status, {"Cache-Control": "no-store"}, "application/json")


def content_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def body_of(schemas: Mapping[str, type[BaseModel] | Mapping[str, Any]]) -> dict[str, Any]:
    """A route's body in OpenAPI, from a schema for each media type."""
    content = {
        kind: {"schema": schema if isinstance(schema, Mapping) else schema.model_json_schema()}
        for kind, schema in schemas.items()
    }
    return {"requestBody": {"required": True, "content": content}}


def form_of(fields: type[BaseModel], *files: str) -> dict[str, Any]:
    """A form with these fields and files, of which the first is required."""
    schema = fields.model_json_schema()
    schema["properties"] = dict.fromkeys(files, BINARY) | schema["properties"]
    return body_of({"multipart/form-data": schema | {"required": [files[0]]}})
