"""A bundle: a folder without pickles that holds an exported model and what it expects."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import decisions
from .channels import find_channels
from .cleaning import clean, needs_whole_recording
from .engines import onnx_engine, spiking_engine
from .errors import UserError, check_format_version
from .flags import ADVICE, flag_windows
from .predictions import Predictions, join, select
from .recording import Recording, Samples
from .windowing import Windower, Windows, cut_windows

FORMAT_VERSION = 1
MANIFEST = "bundle.json"
ONNX_FILE = "model.onnx"
WEIGHTS_FILE = "weights.safetensors"
_BATCH = 256


class Bundle:
    """An exported model, loaded from its folder after checking its checksums. It runs on one thread."""

    def __init__(self, folder: str | Path) -> None:
        folder = Path(folder)
        self.manifest = manifest = _read_manifest(folder)
        self.channels: tuple[str, ...] = tuple(manifest["channels"])
        self.sfreq: float = manifest["sfreq"]
        self.window_samples: int = manifest["window_samples"]
        self.classes: tuple[str, ...] = tuple(manifest["classes"])
        self._cleaning = manifest["cleaning"]
        self._may_be_flat = [self.channels.index(name) for name in manifest["flat_channels"]]
        spiking = manifest.get("spiking")
        self.engine = spiking_engine(folder / WEIGHTS_FILE, spiking) if spiking else onnx_engine(folder / ONNX_FILE)

    def predict_windows(self, windows_uv: ArrayLike) -> NDArray[np.float32]:
        """The bare model: probabilities of ``[windows, channels, window_samples]``, without any flags."""
        windows = np.asarray(windows_uv, dtype=np.float32)
        if windows.shape[1:] != (len(self.channels), self.window_samples) or not len(windows):
            raise UserError(
                f"the windows have shape {windows.shape}. "
                f"Give (n, {len(self.channels)}, {self.window_samples}), with n of 1 or more."
            )
        if not np.isfinite(windows).all():
            raise UserError("a window has a missing value. Leave it out, or use predict, which flags it.")
        return np.concatenate([self.engine(windows[i : i + _BATCH]) for i in range(0, len(windows), _BATCH)])

    def predict(
        self,
        data_uv: ArrayLike,
        channels: Sequence[str],
        sfreq: float,
        *,
        smooth_s: float = 0.0,
        rest: Predictions | None = None,
    ) -> Predictions:
        """Classify each window of a recording ``[channels, samples]``, in any channel order, at any rate.

        ``smooth_s`` averages each decision with those of the last seconds. ``rest`` calibrates to a person:
        it is what ``predict`` gave, without either option, for 30 s of them at rest.
        """
        recording = Recording.of(_samples(data_uv, channels), channels, sfreq)
        return Decider(self, smooth_s, rest).decide(classify_recording(self, recording))

    def stream(
        self, channels: Sequence[str], sfreq: float, *, smooth_s: float = 0.0, rest: Predictions | None = None
    ) -> "Stream":
        """A predictor for a signal that arrives in chunks. Its rows are those that ``predict`` gives."""
        if needs_whole_recording(self._cleaning):
            raise UserError("this model cleans whole recordings, so it cannot stream. Use predict.")
        return Stream(self, channels, sfreq, Decider(self, smooth_s, rest))

    def _classify(self, windows: Windows) -> Predictions:
        flags = flag_windows(windows.data_uv, reject_uv=self._cleaning["reject_uv"], may_be_flat=self._may_be_flat)
        probabilities = np.full((len(flags), len(self.classes)), np.nan, np.float32)
        if (usable := flags == "").any():
            probabilities[usable] = self.predict_windows(windows.data_uv[usable])
        return Predictions(windows.onset_s, probabilities, flags, self.classes)


def classify_recording(bundle: Bundle, recording: Recording) -> Predictions:
    """Each window's own decision. A recording without one usable window is refused."""
    recording = recording.pick(bundle.channels)
    longest_s = max(stop - start for start, stop, _ in recording.stretches) / max(recording.sfreq, 1)
    window_s = bundle.window_samples / bundle.sfreq
    if needs_whole_recording(bundle._cleaning) and longest_s >= window_s:
        recording = clean(recording, bundle._cleaning, bundle.sfreq).recording
    cut = cut_windows(recording, recording.stretches, sfreq=bundle.sfreq, window_samples=bundle.window_samples)
    predictions = join([bundle._classify(windows) for windows in cut], bundle.classes)
    if not len(predictions):
        raise UserError(
            f"the recording lasts {longest_s:g} s without a gap, less than one window of {window_s:g} s. "
            "Use a longer recording."
        )
    if (predictions.flags != "").all():
        ((commonest, _),) = Counter(predictions.flags).most_common(1)
        raise UserError(f"no window is usable: the signal {ADVICE[commonest]}.")
    return predictions


class Decider:
    """Calibrates and smooths windows' own decisions, remembering the last few between calls."""

    def __init__(self, bundle: Bundle, smooth_s: float, rest: Predictions | None) -> None:
        if not smooth_s >= 0:
            raise UserError(f"smoothing over {smooth_s:g} s is not possible. Give 0 seconds or more.")
        self._smooth_s, self._recent = smooth_s, join([], bundle.classes)
        self._levels = None if rest is None else _rest_levels(bundle, rest)

    def decide(self, own: Predictions) -> Predictions:
        if self._levels:
            own = replace(own, probabilities=decisions.calibrate(own.probabilities, *self._levels))
        if not (self._smooth_s and len(own)):
            return own
        both = join([self._recent, own], own.classes)
        self._recent = select(both, both.onset_s > both.onset_s[-1] - self._smooth_s)
        smoothed = decisions.smooth(both.probabilities, both.onset_s, self._smooth_s)
        return replace(own, probabilities=smoothed[-len(own) :])


class Stream:
    """Made by ``Bundle.stream``."""

    def __init__(self, bundle: Bundle, channels: Sequence[str], sfreq: float, decider: Decider) -> None:
        self._bundle, self._channels, self._decider = bundle, channels, decider
        self._rows = find_channels(channels, bundle.channels)
        self._windower = Windower(sfreq, bundle.sfreq, bundle.window_samples)

    def push(self, chunk_uv: ArrayLike) -> Predictions:
        """Take ``[channels, samples]`` of any length, and give the windows that it completes."""
        return self._decide(self._windower.push(_samples(chunk_uv, self._channels)[self._rows]))

    def finish(self) -> Predictions:
        """At the signal's end, the window that resampling still held back, if any."""
        return self._decide(self._windower.finish())

    def _decide(self, windows: list[Windows]) -> Predictions:
        return self._decider.decide(join(list(map(self._bundle._classify, windows)), self._bundle.classes))


def _rest_levels(bundle: Bundle, rest: Predictions) -> tuple[ArrayLike, ArrayLike]:
    if (typical := bundle.manifest["typical_rest"]) is None:
        raise UserError(
            "this model was not scored on held-out people at rest, so it cannot be calibrated. "
            "Train it on recordings with a label named rest."
        )
    window_s = bundle.window_samples / bundle.sfreq
    usable = rest.probabilities[rest.flags == ""][: max(1, int(decisions.REST_S / window_s))]
    if len(usable) * window_s < decisions.REST_S / 2:
        raise UserError(
            f"the rest holds only {len(usable) * window_s:g} s of usable signal. Give {decisions.REST_S:g} s."
        )
    return decisions.rest_level(usable), typical


def _samples(data_uv: ArrayLike, channels: Sequence[str]) -> Samples:
    data = np.asarray(data_uv, dtype=np.float64)
    if data.ndim != 2 or len(data) != len(channels):
        raise UserError(f"the data has shape {data.shape}. Give ({len(channels)} channels, samples).")
    return data


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def manifest_checksum(manifest: Mapping[str, Any]) -> str:
    """Covers the manifest itself: with two classes swapped, a model would be confidently wrong."""
    content = {key: value for key, value in manifest.items() if key != "own_checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _read_manifest(folder: Path) -> dict[str, Any]:
    damaged = f"{folder / MANIFEST} is missing or damaged. Give a folder that `eegops promote` wrote."
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        check_format_version(manifest["format_version"], FORMAT_VERSION, folder / MANIFEST)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise UserError(damaged) from error
    if manifest.get("own_checksum") != manifest_checksum(manifest):
        raise UserError(damaged)
    for name, checksum in manifest["checksums"].items():
        if not (folder / name).is_file() or sha256(folder / name) != checksum:
            raise UserError(f"{folder / name} is missing or damaged. Copy or promote the bundle again.")
    return manifest
