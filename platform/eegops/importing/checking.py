"""Reading and checking one of a user's files."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eegops.datasets.base import Span
from eegops.datasets.marks import without_spans
from eegops.datasets.own import OwnRecording
from eegops.datasets.timelines import Timeline, pieces_of, without_signal
from eegops.errors import UserError, about
from eegops.importing.duplicates import DuplicateFinder
from eegops.importing.items import Interval, Item
from eegops.importing.problems import Problems
from eegops.importing.spans import end_of, find_spans
from eegops.recordings.reading import format_name, read_recording
from eegops.recordings.units import check_amplitudes, check_samples
from eegops.runtime.channels import channel_key, numbered
from eegops.runtime.recording import Recording


@dataclass(frozen=True)
class ListedFile:
    """One recording, and all that a manifest or a BIDS folder says about it."""

    items: list[Item]
    name: str
    """What messages call it."""
    files: list[Path]
    digest: str


@dataclass(frozen=True)
class CheckedFile:
    """What the rest of an import needs to know about a file, without its signal."""

    listed: ListedFile
    source: Item
    """The first item that listed it, with the hints that it was read with."""
    spans: list[Item]
    channels: tuple[str, ...]
    bad_channels: tuple[str, ...]
    recording: Recording
    """Its rate, its events, and the stretches between gaps and bad spans."""
    device: tuple[object, ...]
    """Equal for files that seem to come from the same device and software."""

    @property
    def name(self) -> str:
        return self.listed.name

    @property
    def sfreq(self) -> float:
        return self.recording.sfreq

    def pieces_s(self, span: Item) -> list[float]:
        """The length of each unbroken piece of signal in a span."""
        return [(stop - start) / self.sfreq for start, stop, _ in pieces_of(self.recording, span.onset_s, end_of(span))]

    def timeline(self, labelling: str) -> Timeline:
        spans = (Span(one.labels[labelling], one.onset_s, end_of(one)) for one in self.spans if labelling in one.labels)
        return Timeline(self.name, self.source.subject, self.recording, tuple(spans))


def check_file(
    listed: ListedFile, classes: Collection[str], duplicates: DuplicateFinder, problems: Problems, *, is_new: bool
) -> CheckedFile:
    """Read a file, check its signal, and find its labelled spans. One that ``is_new`` must be no copy of another."""
    items, name = listed.items, listed.name
    for item in items[1:]:
        with problems.noting(item.where):
            _check_agreement(item, items[0], problems)
    with about(items[0].where):
        first, recording = _read(items[0])
        with about(first.path):
            check_amplitudes(recording)
            check_samples(without_spans(recording, first.bad_spans))
    for warning in recording.warnings:
        problems.notice(warning, name)
    if any(end_s > onset_s for onset_s, end_s in first.bad_spans):
        problems.notice("the spans that events.tsv marks as bad are left out.", name)
    usable = replace(
        without_spans(recording, first.bad_spans),
        annotations=tuple(first.events.lines) if first.events else recording.annotations,
        boundaries_s=tuple(sorted({*recording.boundaries_s, *first.boundaries_s})),
    )
    # A span that the user states may lie wholly in a bad span, and is then dropped rather than refused.
    spans = find_spans(items, replace(usable, stretches=recording.stretches), classes, name, problems)
    checked = _checked(listed, first, recording, usable, spans)
    if (twin := duplicates.twin_of(first.where, recording)) and is_new:
        problems.add(
            f"{first.where}: {first.path.name} has the same signal as the file of {twin}, which is leakage. "
            "List each recording once."
        )
    return checked


def reopen_file(
    stored: OwnRecording,
    path: Path,
    files: list[Path],
    digest: str,
    trial_s: Interval | None,
    duplicates: DuplicateFinder,
) -> CheckedFile:
    """A recording that is in the study already, with the spans that it was added with."""
    source = Item(
        f"the study's {stored.path}",
        path,
        stored.subject,
        {},
        stored.hints,
        session=stored.session,
        trial_s=trial_s,
        bad_spans=stored.bad_spans_s,
        bad_channels=stored.bad_channels,
    )
    recording = read_recording(path, stored.hints)
    duplicates.twin_of(source.where, recording)
    spans = [replace(source, **span.model_dump()) for span in stored.spans]
    listed = ListedFile([source], path.name, files, digest)
    return _checked(listed, source, recording, without_spans(recording, stored.bad_spans_s), spans)


def _checked(listed: ListedFile, source: Item, whole: Recording, usable: Recording, spans: list[Item]) -> CheckedFile:
    return CheckedFile(
        listed=listed,
        source=source,
        spans=spans,
        channels=whole.channels,
        bad_channels=_bad_channels(source, whole),
        recording=without_signal(usable),
        device=(format_name(source.path), frozenset(whole.channels), frozenset(whole.dropped)),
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


def _check_agreement(item: Item, first: Item, problems: Problems) -> None:
    if item.subject != first.subject:
        raise UserError(
            f"{item.path.name} is also listed under subject {first.subject}, in {first.where}, which is "
            "leakage. List each recording once."
        )
    if differing := [key for key, value in item.hints if value != getattr(first.hints, key)]:
        raise UserError(f"it differs from {first.where} in {' and '.join(differing)}. Make them the same.")
    if item.session and item.session != first.session:
        problems.notice(
            "its rows name several sessions. A file has one, which is that of its first row.", item.path.name
        )


def _bad_channels(item: Item, recording: Recording) -> tuple[str, ...]:
    """The channels that the file or its sidecar marks as bad."""
    in_file = {channel_key(name) for name in (*recording.channels, *recording.dropped)}
    if absent := [name for name in item.bad_channels if channel_key(name) not in in_file]:
        raise UserError(
            f"{item.path}: channels.tsv marks {' '.join(absent)} as bad, and the file has no such channel. "
            "Use the file's own names in channels.tsv."
        )
    bad = {channel_key(name) for name in (*item.bad_channels, *recording.bad_channels)}
    return tuple(name for name in recording.channels if channel_key(name) in bad)
