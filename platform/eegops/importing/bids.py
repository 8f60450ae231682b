"""A BIDS folder, labelled by task, by event or by a column of ``participants.tsv``."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegops.datasets.people import age_class, gender_class
from eegops.errors import UserError, require_known
from eegops.importing.manifest import Item
from eegops.importing.problems import Problems
from eegops.recordings.binary import SUFFIXES
from eegops.recordings.hints import Hints
from eegops.recordings.sheets import column_key, read_records, tidy
from eegops.recordings.text import is_number, to_number

_UNKNOWN = "n/a"


def is_bids(path: Path) -> bool:
    return (path / "dataset_description.json").is_file()


def read_bids(root: Path, label: str, problems: Problems) -> list[Item]:
    from mne_bids import find_matching_paths

    found = find_matching_paths(root, datatypes="eeg", suffixes="eeg", extensions=SUFFIXES, ignore_nosub=True)
    if not found:
        raise UserError(f"{root} holds no EEG file under sub-*/eeg. Give the root of a BIDS folder.")
    people = None if label in ("task", "event") else _participants(root / "participants.tsv", label)
    items = []
    for path in sorted(found, key=lambda path: str(path.fpath)):
        with problems.noting():
            hints = Hints(exclude=_not_eeg(_sidecar(path, "channels")))
            item = Item(path.basename, path.fpath, path.subject, {}, hints, session=path.session)
            if label == "event":
                items += _events(item, _sidecar(path, "events"))
            elif value := path.task if people is None else people.get(f"sub-{path.subject}"):
                items.append(replace(item, labels={"label": value}))
            else:
                raise UserError(f"{path.fpath} has no {label}. Give it one, or take it out of the folder.")
    return items


def _sidecar(path: Any, suffix: str) -> Path | None:
    with warnings.catch_warnings(action="ignore"):
        found = path.find_matching_sidecar(suffix=suffix, extension=".tsv", on_error="ignore")
    return Path(found) if found else None


def _not_eeg(table: Path | None) -> tuple[str, ...]:
    rows = [record.cells for record in read_records(table, ("name", "type"))] if table else []
    return tuple(row.get("name", "") for row in rows if row.get("type", "").upper() != "EEG")


def _participants(table: Path, column: str) -> dict[str, str | None]:
    rows = [record.cells for record in read_records(table, ("participant_id",))]
    column = column_key(column)
    require_known("label", column, ["task", "event", *dict.fromkeys(key for row in rows for key in row)])
    to_class = {"age": age_class, "sex": gender_class, "gender": gender_class}.get(column, tidy)
    known = (row for row in rows if row.get(column, _UNKNOWN) != _UNKNOWN)
    return {row.get("participant_id", ""): to_class(row[column]) for row in known}


def _events(item: Item, table: Path | None) -> list[Item]:
    """An event without a duration lasts until the next one."""
    if table is None:
        raise UserError(f"{item.path} has no events.tsv. Add one, or label by task.")
    records, items = read_records(table, ("onset", "duration", "trial_type")), []
    onsets = sorted(to_number(cell) for record in records if is_number(cell := record.cells.get("onset", "")))
    for record in records:
        onset, duration, kind = (record.cells.get(c, _UNKNOWN) for c in ("onset", "duration", "trial_type"))
        if not is_number(onset):
            raise UserError(f"{table}, line {record.line}: the onset '{onset}' is not a number. Correct it.")
        if kind != _UNKNOWN and not kind.lower().startswith(("bad", "edge")):
            start, length = to_number(onset), to_number(duration) if is_number(duration) else 0.0
            end = start + length if length else next((later for later in onsets if later > start), None)
            where = f"{table}, line {record.line}"
            items.append(replace(item, where=where, labels={"label": tidy(kind)}, onset_s=start, end_s=end))
    return items
