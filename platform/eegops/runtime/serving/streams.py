"""All streams of the service. The windows that they complete in one turn of the event loop are classified together."""

import asyncio
import logging
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError
from ..model import Model
from ..predictions import join
from ..recording import Samples
from ..rows import quality_by_name
from ..session import Cut, Session, Status, Step
from .batching import Asked, classify_together, join_windows
from .headset import Headset
from .service import Service
from .settings import MAX_DURATION_S, RESUME_S, RefusalError

_BATCH = 64
_SWAP_TURN_S = 0.03
_WINDOWS_A_TURN, _STAMPED_SAMPLES_A_TURN = 16, 256
"""A long chunk is taken in parts of this size, so that other streams get their turns."""
logger = logging.getLogger("eegops.serve")


class _Waiting(NamedTuple):
    headset: Headset
    step: Step
    since_s: float


class Streams:
    """Everything here runs on the event loop, and only ``feed`` and ``swap`` let others run meanwhile."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._headsets: dict[str, Headset] = {}
        self._waiting: list[_Waiting] = []
        self._n_windows = 0

    def all(self) -> list[Headset]:
        """The open streams, and those that closed in the last minutes, up to as many as may be open."""
        closed = sorted((h for h in self._headsets.values() if not h.is_open), key=lambda h: h.heard_s, reverse=True)
        for rank, headset in enumerate(closed):
            if rank >= self._service.settings.max_streams or time.monotonic() - headset.heard_s > RESUME_S:
                self.forget(headset)
        return list(self._headsets.values())

    def get(self, stream_id: str) -> Headset:
        if stream_id not in self._headsets:
            raise RefusalError(404, "there is no such stream. It may have ended.")
        return self._headsets[stream_id]

    def open(self, session: Session, name: str, *, logged: bool = True) -> Headset:
        self.all()  # forgets the oldest
        headset = Headset(session, name, self._service.log if logged else None)
        self._headsets[headset.id] = headset
        return headset

    def forget(self, headset: Headset) -> None:
        self._headsets.pop(headset.id, None)

    async def feed(self, headset: Headset, chunk_uv: Samples, stamps_s: NDArray[np.float64] | None = None) -> None:
        """Take a chunk ``[channels, samples]``. Its rows reach the outbox within a turn of the loop."""
        session, n_samples, outbox = headset.session, chunk_uv.shape[1], headset.outbox
        if n_samples / session.sfreq > MAX_DURATION_S:
            raise RefusalError(413, f"the chunk lasts longer than {MAX_DURATION_S} s. Send it in parts.")
        size = int(_WINDOWS_A_TURN * (session.options.step_s or session.model.window_s) * session.sfreq)
        size = max(1, size if stamps_s is None else min(size, _STAMPED_SAMPLES_A_TURN))
        for start in range(0, n_samples, size):
            if not headset.is_open or headset.outbox is not outbox or (outbox and outbox.is_closed):
                return
            part = slice(start, start + size)
            headset.hear(n_samples / session.sfreq)
            self.take(headset, session.push(chunk_uv[:, part], None if stamps_s is None else stamps_s[part]))
            await asyncio.sleep(0)

    def take(self, headset: Headset, steps: Iterable[Step]) -> None:
        was_idle, now_s = not self._waiting, time.perf_counter()
        for step in steps:
            self._waiting.append(_Waiting(headset, step, now_s))
            self._n_windows += len(step.windows.onset_s) if isinstance(step, Cut) else 0
        if self._n_windows >= _BATCH:
            self.flush()
        elif was_idle and self._waiting:
            asyncio.get_running_loop().call_soon(self.flush)

    def close(self, headset: Headset, *, ended: bool) -> None:
        """Decide on what is left of the signal. A stream that was not ``ended`` on purpose is shown as lost."""
        if headset.is_open:
            headset.is_open, headset.has_ended = False, ended
            self.take(headset, headset.session.finish())
            self.flush()
            headset.summarise()

    async def swap(self) -> None:
        """Move each open stream to the model in use. One that it cannot take is closed."""
        turn_ends_s = time.monotonic() + _SWAP_TURN_S
        for headset in self.all():
            try:
                if headset.is_open:
                    self.catch_up(headset)
            except UserError as error:
                self._fail(headset, 409, f"The new model cannot take this stream: {error}")
            if time.monotonic() > turn_ends_s:  # calibrating anew takes some milliseconds for each
                await asyncio.sleep(0)
                turn_ends_s = time.monotonic() + _SWAP_TURN_S

    def catch_up(self, headset: Headset) -> None:
        self.flush()
        if headset.session.model is not (model := self._service.model):
            headset.swap(model)

    def flush(self) -> None:
        """Classify all windows that wait, and deliver the rows and the changes of status in their order."""
        waiting, self._waiting, self._n_windows = self._waiting, [], 0
        for model in {each.headset.session.model for each in waiting}:
            own = [each for each in waiting if each.headset.session.model is model]
            try:
                self._decide(model, own)
            except Exception:
                logger.exception("%s failed on a batch of windows.", model.title)
                for each in own:
                    self._fail(each.headset, 500, "The model failed. The service's log has the cause.")

    def _decide(self, model: Model, waiting: list[_Waiting]) -> None:
        cuts = [(headset.session.options, step) for headset, step, _ in waiting if isinstance(step, Cut)]
        asked = [Asked(cut.windows, options.allow_unfamiliar) for options, cut in cuts]
        found = classify_together(model, asked)
        if found and (shadow := self._service.shadow):  # once the rows are on their way
            seen = join([each.own for each in found], model.classes), join_windows([each.windows for each in asked])
            asyncio.get_running_loop().call_later(0.001, shadow.see_windows, model, *seen)
        metrics, results = self._service.metrics, iter(found)
        for headset, step, since_s in waiting:
            if isinstance(step, Status):
                headset.tell(step)
                continue
            (own, quality), session = next(results), headset.session
            rows = []
            for update in session.accept(step, own):
                if isinstance(update, Status):
                    headset.tell(update)
                else:
                    headset.deliver(update, rows := session.rows(update, quality))
                    metrics.count_rows(model, rows)
            headset.latest_uv = step.windows.data_uv[-1]
            states = rows[-1]["quality"] if rows else quality_by_name(model, quality[-1].tolist(), session.absent)
            headset.latest_quality = states
            metrics.decision_seconds.observe(time.perf_counter() - since_s)

    def _fail(self, headset: Headset, status: int, cause: str) -> None:
        self._service.metrics.refused_streams.labels(status).inc()
        outbox, headset.outbox, headset.is_open = headset.outbox, None, False
        headset.tell(Status("error", cause))
        headset.summarise()
        if outbox:
            outbox.fail(status, cause)
