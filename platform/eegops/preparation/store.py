"""The prepared store: an experiment's windows, memory-mapped, with where each came from.

``windows.f32`` holds little-endian float32 microvolts ``[windows, channels, samples]``, recording after
recording, and ``store.json`` describes them. The same recordings and settings give the same bytes.
"""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from eegops.errors import UserError, check_format_version

FORMAT_VERSION = 1
DESCRIPTION_FILE = "store.json"
WINDOWS_FILE = "windows.f32"
DTYPE = np.dtype("<f4")

Indices = NDArray[np.int64]


class StoredRecording(BaseModel):
    name: str
    subject: str
    label: str
    recorded_sfreq: float
    n_windows: int


class Description(BaseModel):
    format_version: int = FORMAT_VERSION
    credit: str
    channels: tuple[str, ...]
    sfreq: float
    window_samples: int
    step_samples: int
    classes: tuple[str, ...]
    notices: tuple[str, ...]
    recordings: tuple[StoredRecording, ...]


class Store:
    """An opened store. Besides ``windows``, each array has one entry a window."""

    def __init__(self, folder: Path) -> None:
        self.description = about = _read_description(folder)
        counts = [recording.n_windows for recording in about.recordings]
        shape = (sum(counts), len(about.channels), about.window_samples)
        path = folder / WINDOWS_FILE
        if not path.is_file() or path.stat().st_size != np.prod(shape) * DTYPE.itemsize:
            raise _damaged(path)
        self.windows: NDArray[np.float32] = np.memmap(path, DTYPE, "r", shape=shape)
        self.recordings: Indices = np.repeat(np.arange(len(counts)), counts)
        self.subjects: NDArray[np.str_] = np.repeat([r.subject for r in about.recordings], counts)
        self.labels: Indices = np.repeat([about.classes.index(r.label) for r in about.recordings], counts)
        self.starts: Indices = np.concatenate([np.arange(n) for n in counts]) * about.step_samples

    def __len__(self) -> int:
        return len(self.labels)

    def sample(self, n: int) -> NDArray[np.float32]:
        """``n`` windows spread evenly over all recordings."""
        return np.array(self.windows[np.linspace(0, len(self) - 1, n).astype(int)])


def _read_description(folder: Path) -> Description:
    path = folder / DESCRIPTION_FILE
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content["format_version"], FORMAT_VERSION, path)
        return Description.model_validate(content)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> UserError:
    return UserError(f"{path} is missing or damaged. Run `dvc repro` to prepare it again.")
