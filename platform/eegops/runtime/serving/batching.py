"""Classifying the windows of several clients at once. Most of the cost of one window is the same for many."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model import Model, classify
from ..predictions import Predictions, select
from ..quality import Quality, rate_electrodes
from ..windowing import Windows


class Asked(NamedTuple):
    windows: Windows
    allow_unfamiliar: bool


class Found(NamedTuple):
    """The model's own predictions for some windows, and the quality of their electrodes."""

    own: Predictions
    quality: Quality


def classify_together(model: Model, asked: Sequence[Asked]) -> list[Found]:
    """One result for each entry of ``asked``, from a single batch."""
    if not asked:
        return []
    sizes = [len(each.windows.onset_s) for each in asked]
    batch = join_windows([each.windows for each in asked])
    own = classify(model, batch, allow_unfamiliar=np.array([each.allow_unfamiliar for each in asked]).repeat(sizes))
    quality, found, first = rate_electrodes(batch.data_uv, model.sfreq), [], 0
    for size in sizes:
        rows = slice(first, first := first + size)
        found.append(Found(select(own, rows), quality[rows]))
    return found


def join_windows(parts: Sequence[Windows]) -> Windows:
    if len(parts) == 1:
        return parts[0]
    return Windows(np.concatenate([part.onset_s for part in parts]), np.concatenate([part.data_uv for part in parts]))


class Batcher:
    """Collects what requests ask in one turn of the event loop. It never waits for more."""

    def __init__(self) -> None:
        self._waiting: dict[Model, list[tuple[Asked, asyncio.Future[Found]]]] = {}

    def classify(self, model: Model, asked: Asked) -> asyncio.Future[Found]:
        loop = asyncio.get_running_loop()
        if model not in self._waiting:
            loop.call_soon(self._flush, model)
        self._waiting.setdefault(model, []).append((asked, future := loop.create_future()))
        return future

    def _flush(self, model: Model) -> None:
        waiting = [(asked, future) for asked, future in self._waiting.pop(model) if not future.cancelled()]
        try:
            found = classify_together(model, [asked for asked, _ in waiting])
        except Exception as error:
            for _, future in waiting:
                future.set_exception(error)
        else:
            for (_, future), own in zip(waiting, found, strict=True):
                future.set_result(own)
