"""A BIDS folder, labelled by task, or by a column of ``participants.tsv`` or of ``events.tsv``."""

from dataclasses import replace
from pathlib import Path

from eegops.datasets.people import age_class, gender_class, subject_key
from eegops.errors import UserError, require_known
from eegops.importing.events import Events, read_table
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.importing.sidecars import entities, find_sidecars, with_sidecars
from eegops.recordings.hints import Hints
from eegops.recordings.sheets import column_key, tidy

# Sidecars, and files that are only a part of a recording.
_NO_RECORDINGS = (".json", ".eeg", ".vmrk", ".fdt", ".dat", ".bak", ".log", ".md5", ".html", ".pdf", ".png")
_PATTERNS = tuple(f"sub-*/{folder}sub-*_eeg.*" for folder in ("eeg/", "ses-*/eeg/", "", "ses-*/"))
_IN_EVENTS = "events."


def is_bids(path: Path) -> bool:
    """Whether a folder is laid out as BIDS, with or without its description."""
    return (path / "dataset_description.json").is_file() or any(any(path.glob(pattern)) for pattern in _PATTERNS)


def read_bids(root: Path, label: str, problems: Problems) -> list[Item]:
    """List the EEG recordings under ``root``, each with its label or its events.

    ``label`` is ``task``, a column of ``participants.tsv``, or a column of ``events.tsv``, tried in that
    order. ``event`` means the column ``trial_type``, and ``events.NAME`` always means a column of the events.
    """
    recordings = []
    for path in _find_recordings(root):
        with problems.reading(path, entities(path).get("sub", "")):
            recordings.append(_describe(root, path))
    if label == "task":
        tasks = [(item, entities(item.path).get("task")) for item, _ in recordings]
        return _label_whole(tasks, label, problems)
    by_events = label == "event" or label.startswith(_IN_EVENTS)
    column = "trial_type" if label == "event" else column_key(label.removeprefix(_IN_EVENTS))
    people = [] if by_events else _read_participants(root / "participants.tsv")
    traits = list(dict.fromkeys(key for row in people for key in row))
    if column in traits:
        return _label_people([item for item, _ in recordings], people, column, problems)
    in_events = dict.fromkeys(name for _, events in recordings if events for name in events.columns)
    if column not in in_events:
        problems.raise_if_any()  # a table that could not be read may hold the column
        known = [name for name in (*traits, *in_events) if name not in ("onset", "duration")]
        if by_events:
            raise UserError(f"{root}: no events.tsv fills a column {column}. Label by {', '.join(['task', *known])}.")
        require_known("label", column, ["task", *["event"] * ("trial_type" in known), *known])
    return _label_events(recordings, column, problems)


def _find_recordings(root: Path) -> list[Path]:
    found = [path for pattern in _PATTERNS for path in root.glob(pattern) if not path.name.endswith("~")]
    found = [path for path in found if path.suffix.lower() not in _NO_RECORDINGS]
    # The later parts of a split FIF file are read through the first.
    found = [path for path in found if entities(path).get("split", "1").lstrip("0") == "1"]
    if not found:
        raise UserError(f"{root} holds no EEG file under sub-*/eeg. Give the root of a BIDS folder.")
    return sorted(found, key=str)


def _describe(root: Path, path: Path) -> tuple[Item, Events | None]:
    tables, names = find_sidecars(root, path, "events.tsv"), entities(path)
    events = Events(tables[0]) if tables else None
    item = Item(path.name, path, names["sub"], {}, Hints(), session=names.get("ses"))
    if events:
        item = replace(item, bad_spans=tuple(events.bad_spans()), boundaries_s=tuple(events.boundaries_s()))
    return with_sidecars(item, root), events


def _read_participants(table: Path) -> list[dict[str, str]]:
    return [row.cells for row in read_table(table, ("participant_id",))] if table.is_file() else []


def _label_whole(labelled: list[tuple[Item, str | None]], label: str, problems: Problems) -> list[Item]:
    for item, value in labelled:
        if not value:
            problems.add(f"{item.path} has no {label}. Give it one, or take it out of the folder.")
    return [replace(item, labels={"label": value}) for item, value in labelled if value]


def _label_people(items: list[Item], people: list[dict[str, str]], column: str, problems: Problems) -> list[Item]:
    """Label each recording by its subject's row, whose id may lack ``sub-`` or its leading zeros."""
    to_class = {"age": age_class, "sex": gender_class, "gender": gender_class}.get(column, tidy)
    rows: dict[str, dict[str, str]] = {}
    for row in (row for row in people if "participant_id" in row):
        key = subject_key(row["participant_id"]).removeprefix("sub-")
        if rows.setdefault(key, row).get(column) != row.get(column):
            problems.add(f"participants.tsv gives {row['participant_id']} two values of {column}. Keep one row.")
    if not any(subject_key(item.subject) in rows for item in items):
        ids = ", ".join(row.get("participant_id", "") for row in people[:3])
        raise UserError(f"participants.tsv has ids such as {ids}, and none names a folder. Write them as sub-01.")
    labelled = []
    for item in items:
        row = rows.get(subject_key(item.subject), {})
        if label := to_class(row[column]) if column in row else None:
            labelled.append(replace(item, labels={"label": label}))
        else:
            problems.leave_out(item.subject, item.path.name, f"participants.tsv gives its subject no {column}")
    return labelled


def _label_events(recordings: list[tuple[Item, Events | None]], column: str, problems: Problems) -> list[Item]:
    items = []
    for item, events in recordings:
        with problems.reading(item.path, item.subject):
            table = events.named_by(column) if events else None
            if table and any(event.text for event in table.lines):
                items.append(replace(item, events=table))
            else:
                problems.leave_out(item.subject, item.path.name, f"no event has a {column}")
    return items
