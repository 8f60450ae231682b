"""The prepared store: an experiment's windows, memory-mapped, with where each came from.

``windows.f32`` holds little-endian float32 microvolts ``[windows, channels, samples]``, recording after
recording. ``index.npy`` holds each window's recording, first sample, class and whether it is at rest.
``store.json`` describes both. The same recordings and settings give the same bytes.
"""

import json
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from eegops.errors import UserError, check_format_version
from eegops.files import write_json
from eegops.preparation.windows import FORMAT_VERSION, Description, Indices, LabelledWindows
from eegops.runtime.bundle import sha256

DESCRIPTION_FILE = "store.json"
WINDOWS_FILE = "windows.f32"
INDEX_FILE = "index.npy"
DTYPE = np.dtype("<f4")


class Store(LabelledWindows):
    """The windows of a store's folder, memory-mapped."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.description = description = _read_description(folder)
        self._verify(INDEX_FILE)
        index: Indices = np.load(folder / INDEX_FILE)
        shape, path = (len(index), len(description.channels), description.window_samples), folder / WINDOWS_FILE
        if not path.is_file() or path.stat().st_size != np.prod(shape) * DTYPE.itemsize:
            raise _damaged(path)
        super().__init__(np.memmap(path, DTYPE, "r", shape=shape), index, description)

    def verify(self) -> None:
        """Read all windows once, to see that they are as they were written."""
        self._verify(WINDOWS_FILE)

    def _verify(self, name: str) -> None:
        path = self.folder / name
        if not path.is_file() or sha256(path) != self.description.checksums.get(name):
            raise _damaged(path)


def write_subset(store: LabelledWindows, indices: Indices, folder: Path) -> Path:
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
        "left_out": (),
        "checksums": {name: sha256(folder / name) for name in (WINDOWS_FILE, INDEX_FILE)},
    }
    write_json(folder / DESCRIPTION_FILE, store.description.model_copy(update=changes).model_dump())
    return folder


def _read_description(folder: Path) -> Description:
    path = folder / DESCRIPTION_FILE
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content["format_version"], FORMAT_VERSION, path, oldest=1)
        return Description.model_validate(content)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> UserError:
    return UserError(f"{path} is missing or damaged. Delete its folder and run the command again.")
