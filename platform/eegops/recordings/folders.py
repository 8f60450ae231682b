"""Finding the recordings in a folder, among their companion files and whatever else lies there."""

import re
from contextlib import suppress
from pathlib import Path

from eegops.errors import UserError
from eegops.recordings import formats
from eegops.recordings.hints import Hints
from eegops.recordings.reading import BIDS_SUFFIXES, companions, format_name, is_recording_folder, read_recording
from eegops.recordings.stray import is_stray

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".xlsx", ".easy", ".zip")
_SIGNAL_SUFFIXES = (*BIDS_SUFFIXES, ".xdf", ".gdf", ".cnt", ".mat", ".npy", ".npz")
_SIDE_TABLES = re.compile(r"(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv|.*_intervalMarker\.csv")
_SMALL_TABLE_BYTES = 2**14


def find_recordings(folder: Path, hints: Hints) -> list[Path]:
    """The recordings in a folder and below it, by name.

    A damaged file is included if its suffix is a recording's. Hidden files are left out, and so are small tables
    that are no recording, such as a list of subjects.
    """
    found, parts = [], set[Path]()
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or is_stray(Path(path.name)):
            continue
        if path.is_dir() and not is_recording_folder(path):
            found += [] if path.is_symlink() else find_recordings(path, hints)
        elif _is_recording(path, hints):
            found.append(path)
            with suppress(UserError):
                parts.update(companions(path))
    return [path for path in found if path.parent.resolve() / path.name not in parts]


def _is_recording(path: Path, hints: Hints) -> bool:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        if suffix in _SIGNAL_SUFFIXES or format_name(path) not in (formats.TEXT.name, formats.XLSX.name):
            return True
        if suffix not in _TABLES or _SIDE_TABLES.fullmatch(path.name):
            return False
        if path.stat().st_size < _SMALL_TABLE_BYTES:
            read_recording(path, hints)
    except UserError:
        return False
    return True
