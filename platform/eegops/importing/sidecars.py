"""The files beside a BIDS recording that describe it."""

import json
from dataclasses import replace
from pathlib import Path

from eegops.errors import UserError
from eegops.importing.events import read_table
from eegops.importing.items import Item
from eegops.recordings.hints import SKIP
from eegops.recordings.signals import is_other_signal
from eegops.recordings.text import is_number, read_text, to_number
from eegops.recordings.units import microvolts_in
from eegops.runtime.channels import electrode, standard_names

# Formats that may state neither rate, unit nor names, which then come from the sidecars.
_BARE = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".mat", ".npy", ".npz")


def entities(path: Path) -> dict[str, str]:
    """The keys and values in a BIDS file name: ``sub-01_task-rest_eeg.edf`` has ``sub`` and ``task``."""
    parts = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: value for key, _, value in parts}


def find_sidecars(root: Path, recording: Path, ending: str) -> list[Path]:
    """The files such as ``events.tsv`` that apply to a recording by BIDS's inheritance rule, nearest first."""
    own = entities(recording).items()
    return [
        path
        for folder in recording.relative_to(root).parents
        for path in sorted((root / folder).glob(f"*{ending}"), key=lambda path: -len(entities(path)))
        if path.name.rpartition("_")[2] == ending and entities(path).items() <= own
    ]


def with_sidecars(item: Item, root: Path) -> Item:
    """Add what ``channels.tsv`` and ``eeg.json`` say: which channels are EEG, which are bad, rate and unit."""
    tables = find_sidecars(root, item.path, "channels.tsv")
    rows = [row.cells for row in read_table(tables[0], ("name",))] if tables and read_text(tables[0]).strip() else []
    names = [row.get("name", "") for row in rows]
    eeg = {name: row for name, row in zip(names, rows, strict=True) if row.get("type", "").upper() == "EEG"}
    typed, others = tuple(eeg), {name: row for name, row in zip(names, rows, strict=True) if name not in eeg}
    untyped = {name: row for name, row in others.items() if "type" not in row}
    if typed:
        eeg |= {name: row for name, row in untyped.items() if electrode(name)}
    else:  # the channels are then chosen by name
        eeg = untyped or {name: row for name, row in others.items() if electrode(name)}
    standard = dict(zip(eeg, standard_names(list(eeg)), strict=True))
    bad = tuple(standard[name] for name, row in eeg.items() if row.get("status", "").casefold() == "bad")
    if rows and not eeg:
        raise UserError(f"{tables[0]} types no channel as EEG. Write EEG under type, for each electrode.")
    hints: dict[str, object] = {"eeg": typed, "exclude": tuple(name for name in names if name not in eeg)}
    if item.path.suffix.lower() in _BARE:
        units = {microvolts_in(row.get("units", "")): row.get("units") for row in eeg.values()}
        hints["unit"] = next(iter(units.values())) if len(units) == 1 and None not in units else None
        hints["sfreq"] = _sampling_rate(find_sidecars(root, item.path, "eeg.json"))
        named = {name: own for name, own in standard.items() if name in typed or not is_other_signal(name)}
        item = replace(item, unnamed_channels=tuple(named.get(name, SKIP) for name in names))
    return replace(item, hints=item.hints.model_copy(update=hints), bad_channels=bad)


def _sampling_rate(sidecars: list[Path]) -> float | None:
    for path in sidecars:
        try:
            rate = str(json.loads(read_text(path)).get("SamplingFrequency"))
        except (json.JSONDecodeError, AttributeError) as error:
            raise UserError(f"{path} is not a JSON object ({error}). Correct it.") from error
        if is_number(rate):
            return to_number(rate)
    return None
