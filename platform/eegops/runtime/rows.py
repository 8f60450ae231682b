"""Decisions as rows of JSON, as ``eegops live`` prints them and the service sends them."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from .electrodes import split_lost
from .model import Model
from .predictions import Predictions
from .quality import STATES, Quality

Message = dict[str, Any]
"""A row, which has a ``label``, or a change of ``status``."""


def as_rows(
    model: Model,
    predictions: Predictions,
    quality: Quality,
    *,
    absent: Collection[str] = (),
    clock_offset_s: float | None = None,
) -> list[Message]:
    """One row for each window. With ``clock_offset_s``, ``lsl_time_s`` gives its onset on the sender's clock."""
    rows = []
    columns = (predictions.onset_s, predictions.probabilities, predictions.flags, predictions.lost_channels, quality)
    for onset_s, probabilities, flag, lost, states in zip(*(column.tolist() for column in columns), strict=True):
        label = f"flagged:{flag}" if flag else model.classes[probabilities.index(max(probabilities))]
        row: Message = {"onset_s": round(onset_s, 6), "label": label}
        for name, probability in zip(model.classes, probabilities, strict=True):
            row[f"p_{name}"] = None if math.isnan(probability) else round(probability, 6)
        row["lost_channels"] = split_lost(lost)
        if clock_offset_s is not None:
            row["lsl_time_s"] = round(onset_s + clock_offset_s, 6)
        row["quality"] = quality_by_name(model, states, absent)
        rows.append(row)
    return rows


def quality_by_name(model: Model, states: Sequence[int], absent: Collection[str]) -> dict[str, str]:
    """The state of each of the model's electrodes in one window."""
    named = {name: STATES[state] for name, state in zip(model.channels, states, strict=True)}
    return named | dict.fromkeys(absent, "absent")


def model_tag(model: Model) -> Message:
    """Which model answered."""
    return {"name": model.name, "version": model.version}
