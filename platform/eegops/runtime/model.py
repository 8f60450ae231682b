"""A bundle in memory: what its model takes, and its decision on windows that are already cut."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .electrodes import join_lost
from .engines import onnx_engine, spiking_engine
from .flags import UNFAMILIAR
from .manifest import ONNX_FILE, WEIGHTS_FILE, read_manifest
from .predictions import Predictions
from .screening import Screen
from .windowing import Windows

_ONNX_BATCH, _SPIKING_BATCH = 16, 256
"""A graph is fastest on what fits the processor's cache. The simulator steps through time once for each batch."""


class Model:
    """The model in a bundle's folder, which is not needed afterwards. It keeps no state, so threads may share it."""

    def __init__(self, folder: Path, *, name: str | None = None, version: int | None = None) -> None:
        self.manifest = manifest = read_manifest(folder)
        self.channels: tuple[str, ...] = tuple(manifest["channels"])
        self.sfreq: float = manifest["sfreq"]
        self.window_samples: int = manifest["window_samples"]
        self.window_s: float = self.window_samples / self.sfreq
        self.classes: tuple[str, ...] = tuple(manifest["classes"])
        self.trial_start_s: float | None = manifest.get("trial_start_s")
        self.subject: str | None = manifest.get("subject")
        lineage = manifest.get("lineage") or {}
        name = name or lineage.get("registered_name") or lineage.get("experiment")
        self.name: str = name or folder.resolve().name
        self.version: int | None = version or lineage.get("version")
        self.screen = Screen.from_manifest(manifest)
        spiking = manifest.get("spiking")
        self.engine = spiking_engine(folder / WEIGHTS_FILE, spiking) if spiking else onnx_engine(folder / ONNX_FILE)
        self.checksum: str = manifest["checksums"][WEIGHTS_FILE if spiking else ONNX_FILE][:16]
        """The same for a registered version and for the bundles that were promoted from it."""
        self.title: str = f"{self.name} version {self.version}" if self.version else self.name


def probabilities_of(model: Model, windows_uv: NDArray[np.float32]) -> NDArray[np.float32]:
    """The network's output for one or more windows, without any check."""
    size = _SPIKING_BATCH if model.manifest.get("spiking") else _ONNX_BATCH
    return np.concatenate([model.engine(windows_uv[first : first + size]) for first in range(0, len(windows_uv), size)])


def classify(model: Model, windows: Windows, *, allow_unfamiliar: bool | NDArray[np.bool_] = False) -> Predictions:
    """Flag the windows, and run the network on the others. ``allow_unfamiliar`` may differ from window to window."""
    flags, lost, data_uv = model.screen.check(windows.data_uv)
    probabilities = np.full((len(flags), len(model.classes)), np.nan, np.float32)
    if (judged := (flags == "") | ((flags == UNFAMILIAR) & allow_unfamiliar)).any():
        probabilities[judged] = probabilities_of(model, data_uv[judged])
    if (overflowed := (flags == "") & np.isnan(probabilities).any(axis=1)).any():
        flags = np.where(overflowed, "too-large", flags)
    names = np.array([join_lost(model.channels, row) for row in lost] if lost.any() else [])
    return Predictions(windows.onset_s, probabilities, flags, model.classes, names, model.window_s, model.checksum)


def back_to_back(model: Model, windows_uv: NDArray[np.float32]) -> Windows:
    """Give onsets to windows that have none, as if they followed each other."""
    return Windows(np.arange(len(windows_uv), dtype=np.float64) * model.window_s, windows_uv)


def personal_note(subject: str | None) -> str:
    """A sentence that says whose a personal model is, or an empty string."""
    if subject is None:
        return ""
    return f"This is the personal model of {subject}, and was not scored on anyone else."
