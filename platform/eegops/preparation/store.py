"""The prepared store: an experiment's windows, memory-mapped, with where each came from.

``windows.f32`` holds little-endian float32 microvolts ``[windows, channels, samples]``, recording after
recording. ``index.npy`` holds each window's recording, first sample, class and whether it is at rest.
``store.json`` describes both. The same recordings and settings give the same bytes.
"""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from eegops.errors import UserError, check_format_version
from eegops.files import write_json
from eegops.runtime.bundle import sha256

FORMAT_VERSION = 1
DESCRIPTION_FILE = "store.json"
WINDOWS_FILE = "windows.f32"
INDEX_FILE = "index.npy"
DTYPE = np.dtype("<f4")

Indices = NDArray[np.int64]


class StoredRecording(BaseModel):
    name: str
    subject: str
    recorded_sfreq: float
    rejected: dict[str, int] = {}
    """Windows that cleaning rejected, by class."""
    interpolated: list[str] = []
    n_ocular: int = 0
    n_muscle: int = 0


class Spectra(BaseModel):
    """Power in dB of µV²/Hz: the median over recordings and channels."""

    frequencies_hz: list[float]
    before_db: list[float]
    after_db: list[float]


class Description(BaseModel):
    format_version: int = FORMAT_VERSION
    credit: str
    channels: tuple[str, ...]
    flat_channels: tuple[str, ...] = ()
    """Those that are flat in most windows, such as a reference."""
    sfreq: float
    window_samples: int
    classes: tuple[str, ...]
    notices: tuple[str, ...]
    recordings: tuple[StoredRecording, ...]
    spectra: Spectra | None = None
    checksums: dict[str, str]


class Store:
    """An opened store. Besides ``windows``, each array has one entry a window."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.description = about = _read_description(folder)
        self._verify(INDEX_FILE)
        index: Indices = np.load(folder / INDEX_FILE)
        self.recordings, self.starts, self.labels, at_rest = np.ascontiguousarray(index.T)
        self.at_rest: NDArray[np.bool_] = at_rest > 0
        self.subjects: NDArray[np.str_] = np.array([r.subject for r in about.recordings])[self.recordings]
        shape, path = (len(index), len(about.channels), about.window_samples), folder / WINDOWS_FILE
        if not path.is_file() or path.stat().st_size != np.prod(shape) * DTYPE.itemsize:
            raise _damaged(path)
        self.windows: NDArray[np.float32] = np.memmap(path, DTYPE, "r", shape=shape)

    def __len__(self) -> int:
        return len(self.labels)

    def verify(self) -> None:
        """Read all windows once, to see that they are as they were written."""
        self._verify(WINDOWS_FILE)

    def sample(self, n: int, among: Indices | None = None) -> NDArray[np.float32]:
        """``n`` windows spread evenly over all, or over some."""
        among = np.arange(len(self)) if among is None else among
        return np.array(self.windows[among[np.linspace(0, len(among) - 1, n).astype(int)]])

    def rejected_share(self, indices: Indices) -> float:
        """Of all windows of the subjects behind ``indices``, the share that cleaning rejected."""
        subjects = np.unique(self.subjects[indices])
        names = set(subjects)
        rejected = sum(sum(r.rejected.values()) for r in self.description.recordings if r.subject in names)
        return rejected / (rejected + int(np.isin(self.subjects, subjects).sum()))

    def _verify(self, name: str) -> None:
        path = self.folder / name
        if not path.is_file() or sha256(path) != self.description.checksums.get(name):
            raise _damaged(path)


def write_subset(store: Store, indices: Indices, folder: Path) -> Path:
    """A new store that holds these windows, and nothing of any other recording."""
    kept, renumbered = np.unique(store.recordings[indices], return_inverse=True)
    index = np.column_stack([renumbered, store.starts[indices], store.labels[indices], store.at_rest[indices]])
    folder.mkdir()
    np.save(folder / INDEX_FILE, index.astype(np.int64))
    with (folder / WINDOWS_FILE).open("wb") as file:
        file.writelines(store.windows[i].tobytes() for i in indices)
    changes = {
        "recordings": tuple(store.description.recordings[i] for i in kept),
        "spectra": None,
        "checksums": {name: sha256(folder / name) for name in (WINDOWS_FILE, INDEX_FILE)},
    }
    write_json(folder / DESCRIPTION_FILE, store.description.model_copy(update=changes).model_dump())
    return folder


def _read_description(folder: Path) -> Description:
    path = folder / DESCRIPTION_FILE
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content["format_version"], FORMAT_VERSION, path)
        return Description.model_validate(content)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> UserError:
    return UserError(f"{path} is missing or damaged. Delete its folder and run the command again.")
