"""A manifest: a table that says whose each recording is, and how it is labelled."""

import math
import re
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

from eegops.datasets.people import age_class, gender_class
from eegops.errors import UserError
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.recordings.hints import Hints, split_names
from eegops.recordings.sheets import NamedRow, column_key, read_named_rows, tidy
from eegops.recordings.text import is_number, to_number

_ALIASES = {
    **dict.fromkeys(("file", "filename", "file_name", "file_path", "filepath"), "path"),
    **dict.fromkeys(("subject_id", "participant", "participant_id"), "subject"),
    **dict.fromkeys(("sfreq_hz", "sampling_rate", "sampling_rate_hz", "sample_rate"), "sfreq"),
    **dict.fromkeys(("onset", "start", "start_s"), "onset_s"),
    "duration": "duration_s",
    "end": "end_s",
    "sex": "gender",
    "label_col": "label_column",
    "trial_start": "trial_start_s",
    "trial_end": "trial_end_s",
}
_TIMES = ("onset_s", "duration_s", "end_s", "delay_s", "trial_start_s", "trial_end_s")
_OPTIONAL = ("sfreq", "unit", "channels", "variable", "label_column", "event_source", "until", *_TIMES)
_KNOWN = ("path", "subject", "session", "label", "annotation", "gender", "age", "orientation", *_OPTIONAL)
_NOTES = ("note", "notes", "comment", "comments")
_SHIELDED = re.compile(r"^'(?=[=+@-])")
"""The apostrophe that keeps a spreadsheet from taking a text for a formula."""
GUESS = "guess"
"""The column in which a drafted manifest says what is to be checked."""
_LABELLING = ("label", "annotation", "label_column")


def read_manifest(path: Path, problems: Problems) -> list[Item]:
    """An item for each row. What is wrong with a row goes to ``problems``."""
    rows = read_named_rows(path, ("path", "subject"), _ALIASES)
    filled = {column for row in rows for column in row.cells}
    if not rows:
        raise UserError(f"{path} lists no recording. Add a row for each.")
    if not filled & {*_LABELLING, "gender", "age"}:
        raise UserError(
            f"{path} has no labels. Fill a column label, or one of annotation, label_column, gender and age."
        )
    for column in sorted(filled - {*_KNOWN, *_NOTES, GUESS}):
        close = "".join(f" Did you mean '{name}'?" for name in get_close_matches(column, _KNOWN, 1, 0.7))
        problems.notice(f"the column {column} is not used.{close}", path.name)
    if n_guessed := sum(GUESS in row.cells for row in rows):
        problems.notice(
            f"Warning: {n_guessed} rows are marked as guesses. Check them, and empty that column.", path.name
        )
    items = []
    for row in rows:
        with problems.noting(where := f"{path}, line {row.line}"):
            items.append(_item(where, row, path.parent, problems, needs_label=bool(filled & {*_LABELLING})))
    return items


def _item(where: str, row: NamedRow, folder: Path, problems: Problems, *, needs_label: bool) -> Item:
    cells = {
        column: tidy(_SHIELDED.sub("", cell))
        for column, cell in row.cells.items()
        if column not in _OPTIONAL or cell.casefold() not in ("na", "n/a")  # as R and BIDS write an empty cell
    }
    if "annotation" in cells:
        cells.setdefault("label", cells["annotation"])
    elif "label_column" in cells:
        needs_label = False
        if others := [column for column in ("label", "onset_s", "duration_s", "end_s") if column in cells]:
            raise UserError(
                f"it has both label_column and {others[0]}. Keep one, or pick a value of the column under annotation."
            )
    if empty := [column for column in ("path", "subject", *["label"] * needs_label) if not cells.get(column)]:
        raise UserError(f"{' and '.join(empty)} {'are' if empty[1:] else 'is'} empty. Fill the row in, or remove it.")
    has_events = "annotation" in cells or "label_column" in cells
    if "annotation" in cells and {"onset_s", "end_s"} & set(cells):
        problems.notice(
            "Warning: rows with an annotation take their times from its events, so their onset_s, end_s and "
            "duration_s are not used. To time a span from its event, give only delay_s and duration_s."
        )
        cells = {column: cell for column, cell in cells.items() if column not in ("onset_s", "end_s", "duration_s")}
    if not has_events and (idle := [column for column in ("until", "event_source", "delay_s") if column in cells]):
        raise UserError(f"{idle[0]} has no effect without an annotation. Name the marker that starts the span.")
    onset_s = _number(cells, "delay_s", signed=True) if has_events else _number(cells, "onset_s")
    sfreq, duration_s, end_s = (_number(cells, column) for column in ("sfreq", "duration_s", "end_s"))
    if "until" in cells and duration_s is not None:
        raise UserError("it has both until and duration_s. Keep one.")
    if duration_s is not None:
        if end_s is not None:
            raise UserError("it has both duration_s and end_s. Keep one.")
        end_s = (onset_s or 0.0) + duration_s
    if end_s is not None and end_s <= (onset_s or 0.0):
        raise UserError("the span ends before it starts. Correct its times.")
    labels = {
        "label": cells.get("label"),
        "gender": gender_class(cells["gender"]) if "gender" in cells else None,
        "age": age_class(cells["age"]) if "age" in cells else None,
    }
    hints = Hints(
        sfreq=sfreq,
        channels=split_names(cells.get("channels", "")),
        unit=cells.get("unit"),
        variable=cells.get("variable"),
        orientation=_orientation(cells.get("orientation", "")),
        label_column=cells.get("label_column"),
    )
    return Item(
        where,
        _locate(folder, row.cells["path"]),
        cells["subject"],
        {labelling: label for labelling, label in labels.items() if label},
        hints,
        session=cells.get("session"),
        onset_s=onset_s or 0.0,
        end_s=end_s,
        has_only_duration=duration_s is not None and "delay_s" not in cells,
        annotation=cells.get("annotation"),
        event_source=cells.get("event_source"),
        until=cells.get("until"),
        trial_s=_trial_s(cells),
    )


def _trial_s(cells: dict[str, str]) -> tuple[float, float] | None:
    start_s, end_s = (_number(cells, column, signed=True) for column in ("trial_start_s", "trial_end_s"))
    if start_s is None and end_s is None:
        return None
    if start_s is None or end_s is None or end_s <= start_s:
        raise UserError("a trial needs trial_start_s and a later trial_end_s. Give both, in seconds from its event.")
    return start_s, end_s


def _orientation(cell: str) -> Literal["channels-in-rows", "channels-in-columns"] | None:
    """A cell that mentions neither rows nor columns is the user's own note, such as a stimulus's orientation."""
    key = column_key(cell).removeprefix("channels_in_")
    if key == "rows":
        return "channels-in-rows"
    if key == "columns":
        return "channels-in-columns"
    if re.search(r"(^|_)(row|col|chan|sample)", key):
        raise UserError(f"orientation is '{cell}'. Write channels-in-rows or channels-in-columns.")
    return None


def _number(cells: dict[str, str], column: str, *, signed: bool = False) -> float | None:
    if column not in cells:
        return None
    text = cells[column].lower().removesuffix("hz" if column == "sfreq" else "s").strip()
    if not is_number(text) or not math.isfinite(to_number(text)) or (to_number(text) < 0 and not signed):
        raise UserError(f"{column} is '{cells[column]}'. Write a plain number{'' if signed else ', 0 or more'}.")
    return to_number(text)


def _locate(folder: Path, written: str) -> Path:
    """Find a recording, also if its path has Windows's backslashes, or its name has macOS's form of accents."""
    spellings = [written, *(unicodedata.normalize(f, written.replace("\\", "/")) for f in ("NFC", "NFD"))]
    try:
        return next((path for spelling in spellings if (path := folder / spelling).exists()), folder / written)
    except OSError as error:
        raise UserError(f"its path cannot be used ({error.strerror}). Correct it.") from error
