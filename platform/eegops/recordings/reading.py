"""Reading a recording of any supported format: the one path for import, inspection and prediction."""

from pathlib import Path

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.binary import SUFFIXES, read_binary
from eegops.recordings.hints import Hints
from eegops.recordings.table import read_table
from eegops.runtime.recording import Recording
from eegops.runtime.timing import LOWEST_SFREQ

_HIGHEST_SFREQ = 100_000
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def read_recording(path: Path, hints: Hints | None = None) -> Recording:
    """Read ``path`` by its suffix; any that is not a binary format's means text."""
    if not path.is_file():
        raise UserError(f"{path} is not a file. Give the path of a recording.")
    limits.check_size(path, path.stat().st_size)
    if header := _HEADER_OF.get(path.suffix.lower()):
        raise UserError(f"{path} is only a part of a recording. Give its {header} file.")
    recording = (read_binary if path.suffix.lower() in SUFFIXES else read_table)(path, hints or Hints())
    if not LOWEST_SFREQ <= recording.sfreq <= _HIGHEST_SFREQ:
        raise UserError(f"{path}: {recording.sfreq:g} Hz is no sampling rate of EEG. Give samples a second.")
    return recording
