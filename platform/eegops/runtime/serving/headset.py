"""One stream in the service: its session, the messages that wait for its client, and what the page shows of it."""

import asyncio
import secrets
import time
from collections import deque
from typing import Literal

import numpy as np
import orjson
from numpy.typing import NDArray

from ..model import Model
from ..rows import Message, model_tag
from ..session import Decided, Session, Status
from ..windowing import Spaced
from .decision_log import SUMMARY_S, DecisionLog, Source

MOST_UNREAD = 10_000
_SHOWN_ROWS = 240
_SILENCE_S = 1.5
_TRACE_POINTS = 256


class Outbox:
    """The messages for one connection, in order, up to the one that closes it."""

    def __init__(self) -> None:
        self.queue: asyncio.Queue[str | int] = asyncio.Queue()
        """Texts, and at last a WebSocket close code."""
        self.is_closed = False

    def put(self, message: Message) -> None:
        if self.queue.qsize() >= MOST_UNREAD:
            self.fail(429, f"{MOST_UNREAD} messages were not read. Read them while you send.")
        if not self.is_closed:
            self.queue.put_nowait(orjson.dumps(message).decode())

    def fail(self, status: int, cause: str) -> None:
        """Close with the HTTP status that the fault would have in a request."""
        if not self.is_closed:
            cause = cause[:2000].encode(errors="replace").decode()
            self.queue.put_nowait(orjson.dumps(Status("error", cause, {"code": status}).as_message()).decode())
            self.close({413: 1009, 429: 1013, 500: 1011}.get(status, 1008))

    def close(self, code: int = 1000) -> None:
        if not self.is_closed:
            self.is_closed = True
            self.queue.put_nowait(code)


class Headset:
    """A session under a name. It outlives its connection, so that its client can come back."""

    def __init__(self, session: Session, name: str, log: DecisionLog | None) -> None:
        self.session, self._log = session, log
        self.id, self.key = secrets.token_hex(6), secrets.token_urlsafe(24)
        """The page and the log show the id. Only the client knows the key, which resumes the session."""
        self.name = name
        self.outbox: Outbox | None = None
        self.is_open, self.has_ended = True, False
        self.heard_s, self._chunk_s = time.monotonic(), 0.0
        self._rows: deque[tuple[int, float, str, list[float | None]]] = deque(maxlen=_SHOWN_ROWS)
        self._n_rows = 0
        self._news = self._prompt = ""
        self.latest_uv: NDArray[np.float32] | None = None
        self.latest_quality: dict[str, str] = {}
        self._start_summary()

    @property
    def state(self) -> Literal["live", "lost", "ended"]:
        if self.has_ended:
            return "ended"
        is_silent = time.monotonic() - self.heard_s > _SILENCE_S + self._chunk_s
        return "live" if self.is_open and not is_silent else "lost"

    def hear(self, seconds: float) -> None:
        """Note that this much signal has arrived. The next chunk is expected about as much later."""
        self.heard_s, self._chunk_s = time.monotonic(), min(seconds, 5.0)

    def tell(self, status: Status) -> None:
        if status.status == "calibrating":
            self._prompt = status.message
        elif status.status != "warning" or "flag" not in status.details:  # a flag is shown while it lasts
            self._news = status.message
        if self.outbox:
            self.outbox.put(status.as_message() | {"model": model_tag(self.session.model)})

    def deliver(self, decided: Decided, rows: list[Message]) -> None:
        model = self.session.model
        extra = {"calibrated": self.session.is_calibrated, "model": model_tag(model)}
        for row in rows:
            row.update(extra)
            self._n_rows += 1
            self._rows.append((self._n_rows, row["onset_s"], row["label"], [row[f"p_{c}"] for c in model.classes]))
            if self.outbox:
                self.outbox.put(row)
        if self._log:
            self._log.add_decisions(Source(self.id, self.name), model, rows)
            for row, window_uv in zip(rows, decided.cut.windows.data_uv[decided.positions], strict=True):
                self._summarised.offer(row["onset_s"], window_uv)
                self._labels.append(row["label"])
                if self._summarised.is_full:
                    self.summarise()

    def summarise(self) -> None:
        """Log a summary of the signal since the last one."""
        if self._log and self._summarised:
            source = Source(self.id, self.name)
            self._log.add_summary(source, self._summary_model, self._summarised.windows_uv, self._labels)
        self._start_summary()

    def swap(self, model: Model) -> None:
        """Go on with another model, and say so. Raises if that cannot take the signal."""
        old, news = self.session.model, self.session.swap(model)
        self.summarise()
        if (old.classes, old.channels) != (model.classes, model.channels):
            self._rows.clear()
            self.latest_uv, self.latest_quality = None, {}
        for status in news:
            self.tell(status)

    def view(self, after: int | None) -> Message:
        """What the page draws: the last row, or else the traces and the rows whose number is above ``after``."""
        session, left_s = self.session, self.session.calibration_left_s
        shown = {
            "id": self.id,
            "name": self.name,
            "state": self.state,
            "silent_s": round(time.monotonic() - self.heard_s),
            "is_removable": self.outbox is None,
            "news": self._news,
            "model": model_tag(session.model),
            "classes": session.model.classes,
            "window_s": session.model.window_s,
            "calibrated": session.is_calibrated,
            "calibrating": None if left_s is None else {"prompt": self._prompt, "left_s": round(left_s)},
            "quality": self.latest_quality,
            "rows": [row for row in self._rows if row[0] > (self._n_rows - 1 if after is None else after)],
        }
        if after is not None and self.latest_uv is not None:
            points = self.latest_uv[:, :: -(-self.latest_uv.shape[1] // _TRACE_POINTS)]
            with np.errstate(all="ignore"):
                shown["traces_uv"] = np.ascontiguousarray((points - np.median(points, axis=1, keepdims=True)).round(1))
        return shown

    def _start_summary(self) -> None:
        self._summary_model = self.session.model
        self._summarised = Spaced(self.session.model.window_s, most_s=SUMMARY_S)
        self._labels: list[str] = []
