"""Playing a recording through the model as if a headset sent it, to watch it on the page."""

import asyncio
import time
from dataclasses import replace

from ..classifying import match_channels
from ..options import Options
from ..recording import Recording
from ..session import Session, Status
from .headset import Headset
from .service import Service
from .settings import RefusalError
from .streams import Streams

PAGE_OPTIONS = Options(smooth_s=5.0, step_s=0.25)
_CHUNK_S = 0.25
_MOST_AT_ONCE = 8


class Player:
    """What is played is no new signal, so it stays out of the log."""

    def __init__(self, service: Service, streams: Streams) -> None:
        self._service, self._streams = service, streams
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def play(self, recording: Recording, name: str, options: Options, *, speed: float = 1, repeat: bool = False) -> str:
        """Start a stream, and return its id."""
        if len(self._tasks) >= _MOST_AT_ONCE:
            raise RefusalError(429, f"{_MOST_AT_ONCE} recordings are playing already. Remove one first.")
        model = self._service.model
        usable = match_channels(model, recording, options.bad_channels).rows
        session = Session(model, replace(options, bad_channels=[c for c in model.channels if c not in usable]))
        session.connect(recording.channels, recording.sfreq)
        headset = self._streams.open(session, name, logged=False)
        headset.tell(Status("connected", f"Playing a recording at {speed:g} times its speed."))
        for warning in recording.warnings:
            headset.tell(Status("warning", warning))
        self._tasks[headset.id] = task = asyncio.create_task(self._play(headset, recording, speed, repeat))
        task.add_done_callback(lambda _: self._tasks.pop(headset.id))
        return headset.id

    def stop(self, headset: Headset) -> None:
        if task := self._tasks.get(headset.id):
            task.cancel()
            self._streams.close(headset, ended=True)

    async def _play(self, headset: Headset, recording: Recording, speed: float, repeat: bool) -> None:
        session, size, due_s = headset.session, max(1, round(_CHUNK_S * recording.sfreq)), time.monotonic()
        while True:
            first_s = session.time_s
            for start, stop, onset_s in recording.stretches:
                if (gap_s := first_s + onset_s - session.time_s) > 0 or session.time_s:
                    steps = session.gap(max(0.0, gap_s))
                    self._streams.take(headset, (step for step in steps if gap_s > 0 or not isinstance(step, Status)))
                for first in range(start, stop, size):
                    if not headset.is_open:  # a new model could not take it
                        return
                    await self._streams.feed(headset, recording.read(first, min(first + size, stop)))
                    due_s += size / recording.sfreq / speed
                    await asyncio.sleep(due_s - time.monotonic())
            if not repeat:
                break
        self._streams.close(headset, ended=True)
        headset.tell(Status("ended", "The recording has ended."))
