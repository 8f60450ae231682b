"""Reading a recording of any supported format."""

from pathlib import Path

from eegops.errors import UserError
from eegops.recordings.binary import SUFFIXES, read_binary
from eegops.recordings.recording import Recording
from eegops.recordings.table import read_table


def read_recording(path: Path, *, sfreq: float | None = None) -> Recording:
    """Read ``path`` by its suffix. ``sfreq`` is for files that do not state their rate."""
    if not path.is_file():
        raise UserError(f"{path} is not a file. Give the path of a recording.")
    if path.suffix.lower() not in SUFFIXES:
        return read_table(path, sfreq)
    recording = read_binary(path)
    if sfreq is not None and abs(sfreq - recording.sfreq) > 1e-3:
        raise UserError(f"{path}: its header gives {recording.sfreq:g} Hz, not {sfreq:g}. Drop --sfreq.")
    return recording
