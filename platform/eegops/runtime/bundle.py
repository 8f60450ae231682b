"""A bundle: a folder without pickles that holds an exported model and what it expects."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .channels import find_channels
from .errors import UserError, check_format_version
from .windowing import check_microvolts, cut_windows

FORMAT_VERSION = 1
MANIFEST = "bundle.json"
ONNX_FILE = "model.onnx"
WEIGHTS_FILE = "weights.safetensors"
_BATCH = 256

Model = Callable[[NDArray[np.float32]], NDArray[np.float32]]


@dataclass(frozen=True)
class Predictions:
    """One row a window."""

    onset_s: NDArray[np.float64]
    probabilities: NDArray[np.float32]
    classes: tuple[str, ...]

    def columns(self) -> dict[str, NDArray[Any]]:
        """The table ``onset_s``, ``label``, ``p_<class>``..., as ``pandas.DataFrame`` takes it."""
        return {
            "onset_s": self.onset_s,
            "label": np.array(self.classes)[self.probabilities.argmax(axis=1)],
            **{f"p_{name}": self.probabilities[:, i] for i, name in enumerate(self.classes)},
        }


class Bundle:
    """An exported model, loaded from its folder after checking its checksums. It runs on one thread."""

    def __init__(self, folder: str | Path) -> None:
        folder = Path(folder)
        try:
            self.manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
            check_format_version(self.manifest["format_version"], FORMAT_VERSION, folder / MANIFEST)
            self.channels: tuple[str, ...] = tuple(self.manifest["channels"])
            self.sfreq: float = self.manifest["sfreq"]
            self.window_samples: int = self.manifest["window_samples"]
            self.classes: tuple[str, ...] = tuple(self.manifest["classes"])
            checksums = self.manifest["checksums"]
        except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
            raise UserError(
                f"{folder / MANIFEST} is missing or damaged. Give a folder that `eegops promote` wrote."
            ) from error
        for name, checksum in checksums.items():
            if not (folder / name).is_file() or sha256(folder / name) != checksum:
                raise UserError(f"{folder / name} is missing or damaged. Copy or promote the bundle again.")
        spiking = self.manifest.get("spiking")
        self._model = _load_spiking(folder, spiking) if spiking else _load_onnx(folder)

    def predict_windows(self, windows_uv: ArrayLike) -> NDArray[np.float32]:
        """Probabilities ``[windows, classes]`` of ``[windows, channels, window_samples]`` at ``sfreq``."""
        windows = np.asarray(windows_uv, dtype=np.float32)
        if windows.shape[1:] != (len(self.channels), self.window_samples) or not len(windows):
            raise UserError(
                f"the windows have shape {windows.shape}. "
                f"Give (n, {len(self.channels)}, {self.window_samples}), with n of 1 or more."
            )
        return np.concatenate([self._model(windows[i : i + _BATCH]) for i in range(0, len(windows), _BATCH)])

    def predict(self, data_uv: ArrayLike, channels: Sequence[str], sfreq: float) -> Predictions:
        """Classify each window of a recording ``[channels, samples]``, in any channel order, at any rate."""
        data = np.asarray(data_uv, dtype=np.float64)
        if data.ndim != 2 or len(data) != len(channels):
            raise UserError(f"the data has shape {data.shape}. Give ({len(channels)} channels, samples).")
        data = data[find_channels(channels, self.channels)]
        check_microvolts(data)
        windows = cut_windows(data, sfreq, target_sfreq=self.sfreq, window_samples=self.window_samples)
        onsets = np.arange(len(windows), dtype=np.float64) * self.window_samples / self.sfreq
        return Predictions(onsets, self.predict_windows(windows), self.classes)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _load_onnx(folder: Path) -> Model:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    session = onnxruntime.InferenceSession(folder / ONNX_FILE, options, providers=["CPUExecutionProvider"])
    return lambda windows: session.run(["probabilities"], {"eeg": windows})[0]


def _load_spiking(folder: Path, description: dict[str, Any]) -> Model:
    from safetensors.numpy import load_file
    from scipy.special import softmax

    from .spiking import simulate

    arrays = load_file(folder / WEIGHTS_FILE)
    return lambda windows: softmax(
        simulate(description["kind"], arrays, description["constants"], windows), axis=1
    )
