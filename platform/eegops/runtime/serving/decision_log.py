"""The log of decisions and signal summaries that ``eegops monitor`` reads: lines of JSON, in files that rotate."""

import base64
import logging
import re
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray
from prometheus_client import Counter

from ..errors import UserError
from ..model import Model
from ..rows import Message, model_tag
from ..signal_health import summarise_windows
from .background import Background
from .settings import MEGABYTE

FORMAT_VERSION = 1
SUMMARY_S = 30.0
"""The signal of a stream that one summary describes."""
_OWN_FILE = re.compile(r"decisions-\d{8}T\d{12}-[0-9a-f]{8}\.jsonl")
_N_FILES = 8
_MOST_WAITING = 50_000
_WEIGHT_OF_A_WINDOW = 10
logger = logging.getLogger("eegops.serve")


class Source(NamedTuple):
    """A stream or a request."""

    id: str
    name: str
    """What its client called it."""


class DecisionLog:
    """Keeps at most ``most_mb`` in ``folder``, by deleting the oldest of its own files. A thread writes."""

    def __init__(self, folder: Path, most_mb: float, *, raw: bool, dropped: Counter) -> None:
        self._folder, self._raw, self._dropped = folder, raw, dropped
        self._most_bytes = most_mb * MEGABYTE
        self._file_bytes = self._most_bytes / _N_FILES
        self.problem: str | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._start_file(0)
        except OSError as error:
            raise UserError(f"the log cannot be kept in {folder} ({error.strerror}). Give another --log.") from error
        self._background = Background("log", most=_MOST_WAITING)

    def add_decisions(self, source: Source, model: Model, rows: Sequence[Message]) -> None:
        def as_line(row: Message) -> Message:
            return row | {"quality": {name: state for name, state in row["quality"].items() if state != "good"}}

        self._add("decision", source, model, lambda: [as_line(row) for row in rows], len(rows), len(rows))

    def add_summary(
        self, source: Source, model: Model, windows_uv: Sequence[NDArray[np.float32]], labels: Sequence[str]
    ) -> None:
        """Describe a piece of signal by some of its windows, and by the labels of all its decisions."""

        def lines() -> list[Message]:
            windows = np.array(windows_uv, "<f4")
            flags = ["" if label in model.classes else label.removeprefix("flagged:") for label in labels]
            line = summarise_windows(model.manifest, windows, flags, labels)
            if self._raw:
                line["windows_uv"] = {"shape": windows.shape, "float32": base64.b64encode(windows.tobytes()).decode()}
            return [line]

        self._add("summary", source, model, lines, 1, _WEIGHT_OF_A_WINDOW * len(windows_uv))

    def close(self) -> None:
        self._background.close(finish=True)

    def _add(
        self, kind: str, source: Source, model: Model, lines: Callable[[], list[Message]], count: int, weight: int
    ) -> None:
        at = datetime.now(UTC).isoformat(timespec="milliseconds")
        head = {"format_version": FORMAT_VERSION, "type": kind, "at": at, "source": source.id, "name": source.name}
        head["model"] = model_tag(model)
        if not self._background.submit(lambda: self._write([head | line for line in lines()]), weight):
            self._dropped.inc(count)

    def _write(self, lines: list[Message]) -> None:
        options = orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
        for number, line in enumerate(lines):
            text = orjson.dumps(line, option=options)
            try:
                if len(text) > self._most_bytes:
                    raise OSError(0, "a line is longer than --log-mb")
                if self.problem or self._n_bytes + len(text) > self._file_bytes:
                    self._start_file(len(text))
                with self._path.open("ab") as file:
                    self._n_bytes += file.write(text)
                self.problem = None
            except OSError as error:
                if not self.problem:
                    logger.warning("The log in %s cannot be written: %s.", self._folder, error.strerror)
                self.problem = f"the log cannot be written ({error.strerror})."
                self._dropped.inc(len(lines) - number)
                return

    def _start_file(self, first_bytes: int) -> None:
        """Make room for a whole file, and open it. Empty files go too."""
        room = self._most_bytes - max(self._file_bytes, first_bytes)
        for path in sorted(self._folder.iterdir(), reverse=True):
            if _OWN_FILE.fullmatch(path.name):
                with suppress(FileNotFoundError):  # a replica may share the folder
                    room -= (n_bytes := path.stat().st_size)
                    if room < 0 or not n_bytes:
                        path.unlink()
        self._path = self._folder / f"decisions-{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{secrets.token_hex(4)}.jsonl"
        self._path.touch()
        self._n_bytes = 0
