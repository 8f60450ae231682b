"""Drafting a manifest from the names and the markers of a folder's recordings."""

import csv
import io
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from eegops.errors import UserError
from eegops.importing.file_names import NameGuess, guess_from_names
from eegops.importing.manifest import GUESS
from eegops.recordings.folders import find_recordings
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording
from eegops.recordings.sheets import column_key
from eegops.runtime.trials import marker_name

Row = dict[str, str]
_COLUMNS = (
    "path",
    "subject",
    "session",
    "label",
    "annotation",
    "until",
    "event_source",
    "label_column",
    "sfreq",
    GUESS,
)
_LABEL_COLUMNS = ("label", "labels", "class", "state", "condition", "target", "y")
_NO_CLASS = re.compile(r"^(0|start|begin|end|stop)$|^response|blink|press|sync|jaw|impedance|recording", re.IGNORECASE)
_START = re.compile(r"^(?:start|begin)[\W_]*(.+)|(.+?)[\W_]*(?:start|begin)$|(.+?)[\W_]+on(?:set)?$", re.IGNORECASE)
_END = re.compile(r"^(?:end|stop)[\W_]*(.+)|(.+?)[\W_]*(?:end|stop)$|(.+?)[\W_]+off(?:set)?$", re.IGNORECASE)
_MOST_CLASSES = 8


@dataclass
class _Contents:
    """What a recording offers as labels, or why it cannot be read."""

    markers: dict[str, list[str]] = field(default_factory=dict)
    """The names of each source's events."""
    label_column: str = ""
    error: str = ""


def draft_manifest(folder: Path) -> str:
    """A manifest as CSV, with absolute paths. Its last column says what each row's guesses rest on."""
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder. Give the folder that holds the recordings.")
    if not (paths := find_recordings(folder, Hints())):
        raise UserError(
            f"{folder} holds no recording in a known format. `eegops inspect FILE` says why a file is none."
        )
    names = guess_from_names([path.relative_to(folder) for path in paths])
    contents = list(map(_look_into, paths))
    source, markers = _shared_markers(contents)
    rows = []
    for path, name, content in zip(paths, names, contents, strict=True):
        common = {"path": str(path.parent.resolve() / path.name), "subject": name.subject, "session": name.session}
        for labelling in _labellings(name, content, source, markers):
            guesses = [name.about_subject, *["session from the name"] * bool(name.session), labelling[GUESS]]
            guesses += [f"not read: {content.error}"] if content.error else []
            rows.append(common | labelling | {GUESS: ", ".join(guesses)})
    needs_rate = any("sampling rate" in content.error for content in contents)
    wanted = {"subject", "label", *["sfreq"] * needs_rate}
    columns = [column for column in _COLUMNS if column in wanted or any(row.get(column) for row in rows)]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([columns, *([_as_text(row.get(column, "")) for column in columns] for row in rows)])
    return text.getvalue()


def _look_into(path: Path) -> _Contents:
    try:
        recording = read_recording(path)
    except UserError as error:
        return _Contents(error=str(error).removeprefix(f"{path}").lstrip(":, "))
    markers: dict[str, dict[str, None]] = defaultdict(dict)
    for event in sorted(recording.annotations):
        markers[event.source][marker_name(event.text)] = None
    column = next((name for name in recording.dropped if column_key(name) in _LABEL_COLUMNS), "")
    return _Contents({source: list(names) for source, names in markers.items()}, column)


def _shared_markers(contents: list[_Contents]) -> tuple[str, list[str]]:
    """The source whose markers best serve as classes, and those of them that at least a third of the files have."""
    counts = Counter((source, name) for one in contents for source, names in one.markers.items() for name in names)
    shared: dict[str, list[str]] = defaultdict(list)
    for (source, name), count in counts.items():
        if name and 3 * count >= len(contents) and not _NO_CLASS.search(name):
            shared[source].append(name)
    usable = {source: names for source, names in shared.items() if len(names) > 1}
    return min(usable.items(), key=lambda pair: len(pair[1]), default=("", []))


def _labellings(name: NameGuess, content: _Contents, source: str, markers: list[str]) -> list[Row]:
    """The cells that label one file, for each of its rows."""
    if name.label:
        also = f", though it has markers too ({', '.join(markers[:3])})" if source in content.markers else ""
        return [{"label": name.label, GUESS: f"label from the name{also}"}]
    if content.label_column:
        return [{"label_column": content.label_column, GUESS: "labels from a column"}]
    if own := [marker for marker in content.markers.get(source, []) if marker in markers]:
        is_shared = any(set(own) & set(names) for other, names in content.markers.items() if other != source)
        return [row | {"event_source": source if is_shared else ""} for row in _marker_rows(own)]
    if name.number:
        return [{"label": name.number, GUESS: "label from a number in the name: rename it"}]
    return [{GUESS: "no label found: write one"}]


def _marker_rows(markers: list[str]) -> list[Row]:
    """A row for each marker. One such as ``task_start`` is paired with its ``task_end``."""

    def subject_of(pattern: re.Pattern[str], marker: str) -> str:
        match = pattern.match(marker)
        return next(filter(None, match.groups())) if match else ""

    ends = {column_key(subject_of(_END, marker)): marker for marker in markers if subject_of(_END, marker)}
    rows = []
    for marker in markers:
        label = subject_of(_START, marker)
        if until := ends.get(column_key(label), "") if label else "":
            rows.append({"label": label, "annotation": marker, "until": until, GUESS: "span between two markers"})
        else:
            rows.append({"label": label or marker, "annotation": marker, GUESS: "label from a marker"})
    rows = [row for row in rows if row["annotation"] not in {other.get("until") for other in rows}]
    if len(rows) > _MOST_CLASSES:
        return [row | {GUESS: f"one of {len(rows)} markers: keep the rows that are classes"} for row in rows]
    return rows


def _as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula. The manifest's reader drops the apostrophe again."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
