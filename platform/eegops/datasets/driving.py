"""The sustained-attention driving task: 27 people, 62 sessions, 30 scalp channels at 500 Hz."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from eegops.datasets.base import Dataset, Entry, Listing, Selection
from eegops.datasets.trials import Session, label_trials
from eegops.errors import UserError
from eegops.recordings.archives import collect
from eegops.recordings.reading import read_recording
from eegops.recordings.sheets import read_named_rows
from eegops.recordings.text import is_number, to_number

# The files also hold A1, A2 and the vehicle's position, which gives the label away.
CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FT7", "FC3", "FCz", "FC4", "FT8", "T7", "C3", "Cz"),
    *("C4", "T8", "TP7", "CP3", "CPz", "CP4", "TP8", "P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"),
)
_DEVIATIONS, _RESPONSE = (251, 252), 253
_SESSION = r"(?P<session>s(?P<eeglab>\d+)_\d{6}\w*?|sub-(?P<bids>\d+)_[\w-]*task-driving[\w-]*?)"
_FILE = re.compile(_SESSION + r"(?:_eeg|_events)?\.(?P<kind>set\.zip|set|fdt|edf|bdf|vhdr|vmrk|eeg|tsv)")
_SIGNALS = ("set", "edf", "bdf", "vhdr")


class Driving(Dataset):
    name = "driving"
    credit = "Driving: Cao et al. 2019, figshare 6427334 and 7666055, CC BY 4.0"
    labellings = ("attention",)
    has_trials = True

    def destination(self, member: PurePosixPath) -> str | None:
        match = _FILE.fullmatch(member.name)
        other_table = match and match["kind"] == "tsv" and not member.name.endswith("_events.tsv")
        return member.name if match and not other_table else None

    def complete(self, folder: Path) -> None:
        """Unpack the cleaned edition's archives, and write the events of EEGLAB files as BIDS does."""
        for archive in sorted(folder.glob("*.set.zip")):
            collect(archive, self.destination, folder)
            archive.unlink()
        for path, _, events in _sessions(folder):
            if not events.exists():
                rows = [f"{note.onset_s!r}\t{note.text}\n" for note in read_recording(path).annotations]
                events.write_text("onset\tvalue\n" + "".join(rows), encoding="utf-8")

    def listing(self, folder: Path, selection: Selection) -> Listing:
        sessions = [
            Session(path, subject, read_trials(events), _session_name(path))
            for path, subject, events in _sessions(folder)
        ]
        return label_trials(sessions, selection, CHANNELS)

    def files(self, entry: Entry) -> list[Path]:
        events = [events for path, _, events in _sessions(entry.path.parent) if path == entry.path]
        return [*super().files(entry), *events]


def _session_name(path: Path) -> str:
    """The session in a BIDS name, or else the date in a name such as ``s01_051017m``."""
    match = re.search(r"_ses-([^_]+)|^s\d+_(\d{6})", path.name)
    return (match[1] or match[2]) if match else ""


def _sessions(folder: Path) -> list[tuple[Path, str, Path]]:
    """Each signal file, its subject and its table of events."""
    matches = [match for path in sorted(folder.iterdir()) if (match := _FILE.fullmatch(path.name))]
    signals = [match for match in matches if match["kind"] in _SIGNALS]
    if not signals:
        raise UserError(
            f"{folder} holds no signal file named like s01_051017m.set or sub-01_ses-01_task-driving_eeg.set. "
            "Give a copy of the driving dataset."
        )
    if len({match["bids"] is None for match in signals}) > 1:
        raise UserError(f"{folder} holds both the EEGLAB and the BIDS edition. Give one of them.")
    return [(folder / m[0], m["eeglab"] or m["bids"], folder / f"{m['session']}_events.tsv") for m in signals]


def read_trials(path: Path) -> list[tuple[float, float]]:
    events = []
    for row in read_named_rows(path, ("onset", "value")):
        onset, value = row.cells.get("onset", ""), row.cells.get("value", "")
        if not is_number(onset):
            raise UserError(f"{path}, line {row.line}: the onset '{onset}' is not a number. Restore it.")
        if is_number(value):
            events.append((to_number(onset), to_number(value)))
    return list(_pair(sorted(events)))


def _pair(events: list[tuple[float, float]]) -> Iterable[tuple[float, float]]:
    """Yield the onset of each deviation of the car, and the time until the driver starts to steer back."""
    deviation = None
    for onset, code in events:
        if code in _DEVIATIONS:
            deviation = onset
        elif code == _RESPONSE and deviation is not None:
            yield deviation, round(onset - deviation, 6)
            deviation = None
