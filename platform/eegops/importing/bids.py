"""A BIDS folder, labelled by task, or by a column of ``participants.tsv`` or of ``events.tsv``."""

from dataclasses import replace
from pathlib import Path

from eegops.datasets.people import age_class, gender_class
from eegops.errors import UserError, require_known
from eegops.importing.events import Events, read_table
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.importing.sidecars import entities, find_sidecars, with_sidecars
from eegops.recordings.hints import Hints
from eegops.recordings.sheets import column_key, tidy

# Sidecars, and files that are only a part of a recording.
_NO_RECORDINGS = (".json", ".eeg", ".vmrk", ".fdt", ".dat", ".bak", ".log", ".md5", ".html", ".pdf", ".png")
_IN_EVENTS = "events."


def is_bids(path: Path) -> bool:
    return (path / "dataset_description.json").is_file()


def read_bids(root: Path, label: str, problems: Problems) -> list[Item]:
    """List the EEG recordings under ``root``, or their labelled spans.

    ``label`` is ``task``, a column of ``participants.tsv``, or a column of ``events.tsv``, tried in that
    order. ``event`` means the column ``trial_type``, and ``events.NAME`` always means a column of the events.
    """
    recordings = []
    for path in _find_recordings(root):
        with problems.noting():
            recordings.append(_describe(root, path))
    if label == "task":
        tasks = [(item, entities(item.path).get("task")) for item, _ in recordings]
        return _label_whole(tasks, label, problems)
    by_events = label == "event" or label.startswith(_IN_EVENTS)
    column = "trial_type" if label == "event" else column_key(label.removeprefix(_IN_EVENTS))
    people = [] if by_events else _read_participants(root / "participants.tsv")
    traits = list(dict.fromkeys(key for row in people for key in row))
    if column in traits:
        to_class = {"age": age_class, "sex": gender_class, "gender": gender_class}.get(column, tidy)
        classes = {row.get("participant_id", ""): to_class(row[column]) for row in people if column in row}
        return _label_whole([(item, classes.get(f"sub-{item.subject}")) for item, _ in recordings], label, problems)
    in_events = dict.fromkeys(name for _, events in recordings if events for name in events.columns)
    if column not in in_events:
        problems.raise_if_any()  # a table that could not be read may hold the column
        known = [name for name in (*traits, *in_events) if name not in ("onset", "duration")]
        if by_events:
            raise UserError(f"{root}: no events.tsv fills a column {column}. Label by {', '.join(['task', *known])}.")
        require_known("label", column, ["task", *["event"] * ("trial_type" in known), *known])
    return _label_events(recordings, column, problems)


def _find_recordings(root: Path) -> list[Path]:
    patterns = ("sub-*/eeg/sub-*_eeg.*", "sub-*/ses-*/eeg/sub-*_eeg.*")
    found = [path for pattern in patterns for path in root.glob(pattern) if path.suffix.lower() not in _NO_RECORDINGS]
    # The later parts of a split FIF file are read through the first.
    found = [path for path in found if entities(path).get("split", "1").lstrip("0") == "1"]
    if not found:
        raise UserError(f"{root} holds no EEG file under sub-*/eeg. Give the root of a BIDS folder.")
    return sorted(found, key=str)


def _describe(root: Path, path: Path) -> tuple[Item, Events | None]:
    tables, names = find_sidecars(root, path, "events.tsv"), entities(path)
    events = Events(tables[0]) if tables else None
    bad_spans = tuple(events.bad_spans()) if events else ()
    item = Item(path.name, path, names["sub"], {}, Hints(), session=names.get("ses"), bad_spans=bad_spans)
    return with_sidecars(item, root), events


def _read_participants(table: Path) -> list[dict[str, str]]:
    return [row.cells for row in read_table(table, ("participant_id",))] if table.is_file() else []


def _label_whole(labelled: list[tuple[Item, str | None]], label: str, problems: Problems) -> list[Item]:
    for item, value in labelled:
        if not value:
            problems.add(f"{item.path} has no {label}. Give it one, or take it out of the folder.")
    return [replace(item, labels={"label": value}) for item, value in labelled if value]


def _label_events(recordings: list[tuple[Item, Events | None]], column: str, problems: Problems) -> list[Item]:
    items = []
    for item, events in recordings:
        with problems.noting():
            found = list(events.labelled_by(column)) if events else []
            if not found:
                problems.notice(f"no event has a {column}, so it is left out.", item.path.name)
            for event in found:
                assert events is not None
                span = replace(item, onset_s=event.onset_s, end_s=event.end_s, is_event=True)
                items.append(replace(span, where=f"{events.path}, line {event.line}", labels={"label": event.label}))
    return items
