"""Reading and checking one of a user's files."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegops.datasets.marks import without_spans
from eegops.errors import UserError, about
from eegops.importing.duplicates import DuplicateFinder
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.importing.spans import find_spans
from eegops.recordings.reading import companions, format_name, read_recording
from eegops.recordings.units import check_amplitudes
from eegops.runtime.channels import channel_key, numbered
from eegops.runtime.recording import Recording


@dataclass(frozen=True)
class CheckedFile:
    """What the rest of an import needs to know about a file, without its signal."""

    source: Item
    """The first item that listed it."""
    name: str
    """What messages call it."""
    spans: list[Item]
    companions: list[Path]
    channels: tuple[str, ...]
    bad_channels: tuple[str, ...]
    timeline: Recording
    """The recording without its channels: its rate, and the stretches between gaps and bad spans."""
    device: tuple[object, ...]
    """Equal for files that seem to come from the same device and software."""

    @property
    def sfreq(self) -> float:
        return self.timeline.sfreq

    def pieces_s(self, span: Item) -> list[float]:
        """The length of each unbroken piece of signal in a span."""
        end_s = math.inf if span.end_s is None else span.end_s + 0.5 / self.sfreq
        return [(stop - start) / self.sfreq for start, stop, _ in self.timeline.within(span.onset_s, end_s)]


def check_file(items: list[Item], name: str, duplicates: DuplicateFinder, problems: Problems) -> CheckedFile:
    """Read the file that all ``items`` name, check its signal, and find its labelled spans."""
    first, recording = _read(items[0])
    for warning in recording.warnings:
        problems.notice(warning, name)
    with about(first.path):
        check_amplitudes(recording)
    if twin := duplicates.twin_of(first.where, recording.pick(sorted(recording.channels))):
        problems.add(
            f"{first.where}: {first.path.name} holds the same signal as the file of {twin}, which is leakage. "
            "List each recording once."
        )
    spans = []
    for item in items:
        with problems.noting(item.where):
            _check_agreement(item, items[0])
            spans += find_spans(item, recording, problems)
    parts = [] if first.path.is_dir() else companions(first.path)
    if outside := [part for part in parts if part.parent != first.path.resolve().parent]:
        raise UserError(f"{first.path.name} refers to {outside[0]}. Keep a recording's files in one folder.")
    if any(end_s > onset_s for onset_s, end_s in first.bad_spans):
        problems.notice("the spans that events.tsv marks as bad are left out.", name)
    timeline = Recording.of(np.empty((0, recording.n_samples)), (), recording.sfreq, recording.stretches)
    return CheckedFile(
        source=first,
        name=name,
        spans=spans,
        companions=parts,
        channels=recording.channels,
        bad_channels=_bad_channels(first, recording),
        timeline=without_spans(timeline, first.bad_spans),
        device=(format_name(first.path), frozenset(recording.channels), frozenset(recording.dropped)),
    )


def _read(item: Item) -> tuple[Item, Recording]:
    """Read the file, with the sidecar's channel names if it has none of its own."""
    if item.unnamed_channels:
        with suppress(UserError):  # a fault other than missing names is raised again below
            if _names_its_channels(recording := read_recording(item.path, item.hints), item):
                return item, recording
        item = replace(item, hints=item.hints.model_copy(update={"channels": item.unnamed_channels, "exclude": ()}))
    return item, read_recording(item.path, item.hints)


def _names_its_channels(recording: Recording, item: Item) -> bool:
    """Whether the channels' names come from the file, and are neither guessed nor mere numbers."""
    is_guessed = any(warning.startswith("No header") for warning in recording.warnings)
    is_numbered = all(numbered(name) and name not in item.unnamed_channels for name in recording.channels)
    return not (is_guessed or is_numbered)


def _check_agreement(item: Item, first: Item) -> None:
    if item.subject != first.subject:
        raise UserError(
            f"{item.path.name} is also listed under subject {first.subject}, in {first.where}, which is "
            "leakage. List each recording once."
        )
    if differing := [key for key, value in item.hints if value != getattr(first.hints, key)]:
        raise UserError(f"it differs from {first.where} in {' and '.join(differing)}. Make them the same.")


def _bad_channels(item: Item, recording: Recording) -> tuple[str, ...]:
    """The channels that the file or its sidecar marks as bad."""
    in_file = {channel_key(name) for name in (*recording.channels, *recording.dropped)}
    if absent := [name for name in item.bad_channels if channel_key(name) not in in_file]:
        raise UserError(
            f"channels.tsv marks {' '.join(absent)} as bad, and the file has no such channel. "
            "Use the file's own names in channels.tsv."
        )
    bad = {channel_key(name) for name in (*item.bad_channels, *recording.bad_channels)}
    return tuple(name for name in recording.channels if channel_key(name) in bad)
