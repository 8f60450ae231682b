"""Reading the files of a form into memory."""

import re
import shutil
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path

from starlette.datastructures import UploadFile
from starlette.requests import Request

from ..errors import UserError
from ..recording import Recording
from .answering import check_size
from .schemas import FileForm, Schema, validated
from .settings import MAX_VALUES, FileReader, RefusalError

_MOST_FILES, _MOST_FIELDS = 8, 50


@asynccontextmanager
async def uploaded_form(
    request: Request, read_file: FileReader | None, schema: type[Schema], *optional_files: str
) -> AsyncIterator[tuple[FileReader, Schema, dict[str, list[UploadFile]]]]:
    """The reader, the form's fields, and its uploads: one ``file``, and any under the optional names."""
    if read_file is None:
        raise RefusalError(
            415, "this service has no readers for files. Send the samples, or run `eegops serve` from the full eegops."
        )
    async with request.form(max_files=_MOST_FILES, max_fields=_MOST_FIELDS) as form:
        files: dict[str, list[UploadFile]] = {name: [] for name in ("file", *optional_files)}
        fields: dict[str, object] = {}
        for name, value in form.multi_items():
            if isinstance(value, UploadFile) and name in files:
                files[name].append(value)
            elif name in fields or (name in files and value):
                raise UserError(f"{name} is given twice, or as text where a file belongs.")
            elif value:  # a browser sends its empty fields too
                fields[name] = value
        if len(files["file"]) != 1 or len(files.get("rest", ())) > 1:
            raise UserError("send a form (multipart/form-data) with one recording as `file`, and at most one `rest`.")
        yield read_file, validated(schema, fields), files


def read_upload(read_file: FileReader, upload: UploadFile, form: FileForm) -> Recording:
    """The file is on disk only while it is read, under a name that holds nothing of a path."""
    name = re.sub(r"[^A-Za-z0-9._-]", "_", upload.filename or "")[-80:].lstrip(".") or "recording"
    with tempfile.TemporaryDirectory() as temporary:
        with (path := Path(temporary, name)).open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        try:
            recording = read_file(path, form.hints())
            check_size(recording)
            if recording.n_samples * len(recording.channels) > MAX_VALUES:
                raise RefusalError(413, f"{name} holds more than {MAX_VALUES} samples. Send it in parts.")
            data_uv = recording.data_uv
        except UserError as error:
            raise UserError(str(error).replace(str(path), name)) from error
    warnings = tuple(f"{name}: {warning.replace(str(path), name)}" for warning in recording.warnings)
    return replace(recording, read=lambda start, stop: data_uv[:, start:stop], warnings=warnings)
