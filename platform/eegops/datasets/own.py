"""A user's own recordings, as an import left them: copies of the files, and ``dataset.json``."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from eegops.datasets.base import Dataset, Entry, LeftOut, Listing, Selection, Span
from eegops.datasets.marks import interpolated, without_spans
from eegops.errors import UserError, about, check_format_version
from eegops.files import write_json
from eegops.recordings.hints import Hints
from eegops.recordings.reading import recording_files
from eegops.runtime.recording import Recording

FORMAT_VERSION = 3
"""Version 2 added bad spans and channels. Version 3 adds trials, each recording's files, and what was left out."""
INDEX_FILE = "dataset.json"
TRIAL = "trial"
"""The labelling of a study whose windows are locked to events."""
_AT_REST = ("rest", "resting", "baseline")
_OLDER_READING = {1: "first_release", 2: "second_release"}


class DamagedIndexError(UserError):
    """``dataset.json`` is missing, or cannot be parsed."""


class OwnSpan(BaseModel):
    labels: dict[str, str]
    """Its class under each labelling that covers it."""
    onset_s: float = 0.0
    end_s: float | None = None
    event_s: float | None = None
    """Of a trial, the time of the event that it is locked to."""


class OwnRecording(BaseModel):
    path: str
    files: tuple[str, ...] = ()
    """All files that the import wrote for it. Versions 1 and 2 did not list them."""
    subject: str
    session: str | None = None
    hints: Hints
    recorded_s: float = 0.0
    spans: list[OwnSpan]
    bad_spans_s: tuple[tuple[float, float], ...] = ()
    """The start and end of each span that no window may touch."""
    bad_channels: tuple[str, ...] = ()
    """Channels that are interpolated from the dataset's other channels."""


class LabelOptions(BaseModel, frozen=True):
    """How the user asked for a study to be labelled. Recordings that are appended are labelled in the same way."""

    classes: tuple[str, ...] = ()
    """The labels to keep. By default, all."""
    bids_label: str | None = None
    until: str | None = None
    duration_s: float | None = None
    trial_s: tuple[float, float] | None = None
    """The start and end of each trial's window, from its event."""


class Index(BaseModel):
    format_version: int = FORMAT_VERSION
    channels: tuple[str, ...]
    classes: dict[str, tuple[str, ...]]
    """The classes of each labelling."""
    options: LabelOptions = LabelOptions()
    recordings: list[OwnRecording]
    left_out: tuple[LeftOut, ...] = ()
    """The listed recordings that were not added, such as those that could not be read."""

    @property
    def is_from_earlier_release(self) -> bool:
        """Whether it began as version 1 or 2, which had no ``options``. It may have been written again since."""
        return any(one.hints.first_release or one.hints.second_release for one in self.recordings)


@dataclass(frozen=True, kw_only=True)
class _OwnEntry(Entry):
    stored: OwnRecording
    channels: tuple[str, ...]


class OwnDataset(Dataset):
    labellings = ("label", TRIAL, "gender", "age")

    def __init__(self, name: str) -> None:
        self.name, self.credit = name, f"Own recordings: {name}"

    def listing(self, folder: Path, selection: Selection) -> Listing:
        index = read_index(folder)
        labelling = _stored_labelling(index, selection.labelling, folder)
        entries, unlabelled = list[Entry](), list[LeftOut]()
        for stored in index.recordings:
            if spans := tuple(_span(span, labelling, selection) for span in stored.spans if labelling in span.labels):
                common = (folder / stored.path, stored.subject, spans, stored.hints)
                entries.append(_OwnEntry(*common, session=stored.session or "", stored=stored, channels=index.channels))
            else:
                unlabelled.append(LeftOut(stored.subject, stored.path, stored.recorded_s, f"no class of {labelling}"))
        notices = []
        if unlabelled:
            notices.append(f"{len(unlabelled)} recordings have no class of {labelling} and are left out.")
        if n_mended := sum(bool(recording.bad_channels) for recording in index.recordings):
            notices.append(f"Channels that are marked as bad are interpolated in {n_mended} of the recordings.")
        left_out = (*index.left_out, *unlabelled)
        return Listing(entries, index.classes[labelling], index.channels, tuple(notices), left_out=left_out)

    def read(self, entry: Entry) -> Recording:
        """Read a recording without its bad spans, and with its bad channels interpolated."""
        recording = super().read(entry)
        if not isinstance(entry, _OwnEntry):
            return recording
        if entry.stored.bad_channels:
            with about(entry.path):
                recording = interpolated(recording.pick(entry.channels), entry.stored.bad_channels)
        return without_spans(recording, entry.stored.bad_spans_s)


def _stored_labelling(index: Index, labelling: str, folder: Path) -> str:
    if labelling == TRIAL and not index.options.trial_s:
        raise UserError(f"{folder} has no trials. Set labelling to label, or add it again with --trial START,END.")
    if labelling == "label" and index.options.trial_s:
        raise UserError(f"{folder} holds trials. Set labelling to {TRIAL}, or add it again without --trial.")
    stored = "label" if labelling == TRIAL else labelling
    if stored not in index.classes:
        raise UserError(f"{folder} has no {labelling}. Add it again, from a manifest with that column.")
    return stored


def _span(span: OwnSpan, labelling: str, selection: Selection) -> Span:
    label = span.labels[labelling]
    at_rest = labelling == "label" and _is_rest(label)
    if selection.labelling == TRIAL and span.event_s is not None:
        onset_s = span.event_s + selection.start_s
        return Span(label, onset_s, onset_s + selection.window_s, at_rest)
    return Span(label, span.onset_s, math.inf if span.end_s is None else span.end_s, at_rest)


def stored_files(folder: Path, recording: OwnRecording) -> list[Path]:
    """The files in a study's folder that an import wrote for one recording."""
    files = [folder / name for name in recording.files] or recording_files(folder / recording.path)
    inside = [file.parent.resolve() / file.name for file in files if file.is_file()]
    return [folder / file.relative_to(folder.resolve()) for file in inside if file.is_relative_to(folder.resolve())]


def read_index(folder: Path) -> Index:
    """Read ``dataset.json``. The files of earlier versions keep the channels and names that they were added with."""
    path = folder / INDEX_FILE
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content["format_version"], FORMAT_VERSION, path, oldest=1)
        if older := _OLDER_READING.get(content["format_version"]):
            for recording in content["recordings"]:
                recording["hints"][older] = True
        return Index.model_validate(content)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError) as error:
        raise DamagedIndexError(
            f"{path} is missing or damaged. Run `dvc checkout`, or `eegops data add {folder.name}` again."
        ) from error


def write_index(folder: Path, index: Index) -> None:
    write_json(folder / INDEX_FILE, index.model_dump(mode="json") | {"format_version": FORMAT_VERSION})


def _is_rest(label: str) -> bool:
    return label.casefold() in _AT_REST
