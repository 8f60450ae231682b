"""The table of markers and intervals that EmotivPRO exports beside a recording."""

from dataclasses import replace
from pathlib import Path

from eegops.errors import UserError
from eegops.recordings.sheets import NamedRow, read_named_rows, tidy
from eegops.recordings.text import is_number, read_text, to_number
from eegops.runtime.recording import ANNOTATIONS, Annotation, Recording
from eegops.runtime.trials import marker_key

INTERVALS_ENDING = "_intervalMarker.csv"
INTERVALS_SOURCE = "intervalMarker.csv"


def find_intervals(recording: Path) -> Path | None:
    """The table that belongs to a recording. That of ``NAME.md.pm.bp.csv`` is ``NAME_intervalMarker.csv``."""
    name = Path(recording.name)
    while name.suffix[1:].isalpha():
        name = Path(name.stem)
        if (table := recording.with_name(name.name + INTERVALS_ENDING)).is_file():
            return table
    return None


def with_intervals(recording: Recording, table: Path) -> Recording:
    """Add the table's events. They replace the same ones among the annotations, which lack their durations."""
    try:
        rows = read_named_rows(table, ("latency", "duration", "type")) if read_text(table).strip() else []
        events = [_event(row, table) for row in rows]
    except UserError as error:
        return replace(recording, warnings=(*recording.warnings, f"Its intervals are not read: {error}"))
    texts = {event.text for event in events}
    others = [note for note in recording.annotations if note.source != ANNOTATIONS or note.text not in texts]
    return replace(recording, annotations=(*others, *sorted(events)))


def _event(row: NamedRow, table: Path) -> Annotation:
    """An event with the text that Emotiv gives it in an EDF+ file: its name, value, key and running number."""
    latency, duration = row.cells.get("latency", ""), row.cells.get("duration", "0")
    if not (is_number(latency) and is_number(duration)) or to_number(duration) < 0:
        raise UserError(f"{table}, line {row.line}: the latency and the duration are not seconds. Correct them.")
    name = tidy(row.cells.get("type", ""))
    numbers = [marker_key(row.cells.get(column, "")) for column in ("marker_value", "key", "marker_id")]
    text = ",".join([name, *numbers]) if all(number.removeprefix("-").isdecimal() for number in numbers) else name
    return Annotation(to_number(latency), to_number(duration), text, INTERVALS_SOURCE)
