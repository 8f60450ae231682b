"""Neuroelectrics' ``.easy`` files: rows of numbers, whose names, rate and unit are in the ``.info`` file beside."""

import re
from pathlib import Path

from eegops.errors import about
from eegops.recordings import limits
from eegops.recordings.text import read_text

_CHANNEL = re.compile(r"^\s*Channel (\d+): *(\S[^\t\n]*?)\s*$", re.MULTILINE)
_USUAL_COUNTS = (32, 20, 8)
_MOST_OTHER_COLUMNS = 6
"""Three of acceleration, an auxiliary input, the marker and the clock."""


def find_info(recording: Path) -> Path | None:
    """The ``.info`` file that describes a recording, if there is one."""
    name = recording.name.removesuffix(".gz")
    info = recording.with_name(name[: -len(".easy")] + ".info") if name.lower().endswith(".easy") else None
    return info if info and info.is_file() else None


def easy_header(path: Path, width: int, n_named: int) -> list[str]:
    """The lines that would head an ``.easy`` file with ``width`` columns, or none for any other file.

    ``n_named`` is the number of channels that the user names, who then may count the columns otherwise.
    """
    if not path.name.lower().removesuffix(".gz").endswith(".easy"):
        return []
    info = find_info(path)
    text = read_text(info) if info else ""

    def stated(label: str) -> str | None:
        match = re.search(rf"^{label}: *(\S+)", text, re.MULTILINE | re.IGNORECASE)
        return match[1] if match else None

    names = dict(reversed(_CHANNEL.findall(text)))  # a stimulator's montage follows that of the EEG
    count = stated("Number of EEG channels") or ""
    n_channels = int(count) if count.isdecimal() else next((n for n in _USUAL_COUNTS if n + 2 <= width), 0)
    with about(path):
        limits.check_channels(width)
    if not n_channels or not 2 <= width - n_channels <= _MOST_OTHER_COLUMNS or n_named not in (0, n_channels):
        return []
    unit = stated("EEG units") or "nV"
    eeg = [f"{names.get(str(number), f'Ch{number}')} ({unit})" for number in range(1, n_channels + 1)]
    others = [f"other column {number}" for number in range(n_channels + 1, width - 1)]
    rate = stated("EEG sampling rate")
    return [*([f"sampling rate: {rate}"] if rate else []), "\t".join([*eeg, *others, "Marker", "timestamp"])]
