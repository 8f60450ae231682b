"""A user's own recordings, as an import left them: copies of the files, and ``dataset.json``."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from eegops.datasets.base import Dataset, Entry, Listing, Selection, Span
from eegops.datasets.marks import interpolated, without_spans
from eegops.errors import UserError, about, check_format_version
from eegops.recordings.hints import Hints
from eegops.runtime.recording import Recording

FORMAT_VERSION = 2
"""Version 2 added bad spans and channels, and keeps channels that version 1 dropped or named otherwise."""
INDEX_FILE = "dataset.json"
_AT_REST = ("rest", "resting", "baseline")


class OwnSpan(BaseModel):
    labels: dict[str, str]
    """Its class under each labelling that covers it."""
    onset_s: float = 0.0
    end_s: float | None = None


class OwnRecording(BaseModel):
    path: str
    subject: str
    session: str | None = None
    hints: Hints
    spans: list[OwnSpan]
    bad_spans_s: tuple[tuple[float, float], ...] = ()
    """The start and end of each span that no window may touch."""
    bad_channels: tuple[str, ...] = ()
    """Channels that are interpolated from the dataset's other channels."""


class Index(BaseModel):
    format_version: int = FORMAT_VERSION
    channels: tuple[str, ...]
    classes: dict[str, tuple[str, ...]]
    """The classes of each labelling."""
    recordings: list[OwnRecording]


@dataclass(frozen=True)
class _MarkedEntry(Entry):
    bad_spans_s: tuple[tuple[float, float], ...] = ()
    bad_channels: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()


class OwnDataset(Dataset):
    labellings = ("label", "gender", "age")

    def __init__(self, name: str) -> None:
        self.name, self.credit = name, f"Own recordings: {name}"

    def listing(self, folder: Path, selection: Selection) -> Listing:
        index, labelling = read_index(folder), selection.labelling
        if labelling not in index.classes:
            raise UserError(f"{folder} has no {labelling}. Add it again, from a manifest with that column.")
        entries: list[Entry] = []
        for recording in index.recordings:
            spans = tuple(
                Span(label, span.onset_s, span.end_s or math.inf, labelling == "label" and _is_rest(label))
                for span in recording.spans
                if (label := span.labels.get(labelling))
            )
            if spans:
                marks = (recording.bad_spans_s, recording.bad_channels, index.channels)
                entries.append(_MarkedEntry(folder / recording.path, recording.subject, spans, recording.hints, *marks))
        n_left_out = len(index.recordings) - len(entries)
        notices = (f"{n_left_out} recordings have no class of {labelling} and are left out.",) * (n_left_out > 0)
        if n_mended := sum(bool(recording.bad_channels) for recording in index.recordings):
            notices += (f"Channels that are marked as bad are interpolated in {n_mended} of the recordings.",)
        return Listing(entries, index.classes[labelling], index.channels, notices)

    def read(self, entry: Entry) -> Recording:
        """Read a recording without its bad spans, and with its bad channels interpolated."""
        recording = super().read(entry)
        if isinstance(entry, _MarkedEntry) and entry.bad_channels:
            with about(entry.path):
                recording = interpolated(recording.pick(entry.channels), entry.bad_channels)
        return without_spans(recording, entry.bad_spans_s) if isinstance(entry, _MarkedEntry) else recording


def read_index(folder: Path) -> Index:
    """Read ``dataset.json``. The files of version 1 keep the channels and names that they were added with."""
    path = folder / INDEX_FILE
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] == 1:
            for recording in content["recordings"]:
                recording["hints"]["first_release"] = True
        else:
            check_format_version(content["format_version"], FORMAT_VERSION, path)
        return Index.model_validate(content)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError) as error:
        raise UserError(
            f"{path} is missing or damaged. Run `dvc checkout`, or `eegops data add {folder.name}` again."
        ) from error


def _is_rest(label: str) -> bool:
    return label.casefold() in _AT_REST
