"""A user's own recordings, as an import left them: copies of the files, and ``dataset.json``."""

import json
import math
from pathlib import Path

from pydantic import BaseModel, ValidationError

from eegops.datasets.base import Dataset, Entry, Listing, Selection, Span
from eegops.errors import UserError, check_format_version
from eegops.recordings.hints import Hints

FORMAT_VERSION = 1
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


class Index(BaseModel):
    format_version: int = FORMAT_VERSION
    channels: tuple[str, ...]
    classes: dict[str, tuple[str, ...]]
    """The classes of each labelling."""
    recordings: list[OwnRecording]


class OwnDataset(Dataset):
    labellings = ("label", "gender", "age")

    def __init__(self, name: str) -> None:
        self.name, self.credit = name, f"Own recordings: {name}"

    def listing(self, folder: Path, selection: Selection) -> Listing:
        index, labelling = read_index(folder), selection.labelling
        if labelling not in index.classes:
            raise UserError(f"{folder} has no {labelling}. Add it again, from a manifest with that column.")
        entries = []
        for recording in index.recordings:
            spans = tuple(
                Span(label, span.onset_s, span.end_s or math.inf, labelling == "label" and _is_rest(label))
                for span in recording.spans
                if (label := span.labels.get(labelling))
            )
            if spans:
                entries.append(Entry(folder / recording.path, recording.subject, spans, recording.hints))
        n_left_out = len(index.recordings) - len(entries)
        notices = (f"{n_left_out} recordings have no class of {labelling} and are left out.",) * (n_left_out > 0)
        return Listing(entries, index.classes[labelling], index.channels, notices)


def read_index(folder: Path) -> Index:
    path = folder / INDEX_FILE
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content["format_version"], FORMAT_VERSION, path)
        return Index.model_validate(content)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError) as error:
        raise UserError(
            f"{path} is missing or damaged. Run `dvc checkout`, or `eegops data add {folder.name}` again."
        ) from error


def _is_rest(label: str) -> bool:
    return label.casefold() in _AT_REST
