"""A bundle: a folder without pickles that holds an exported model and what it expects."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .cleaning import clean, needs_whole_recording
from .decider import Decider, Task
from .electrodes import ChannelMap, as_names, join_lost, map_channels
from .engines import onnx_engine, spiking_engine
from .errors import UserError
from .flags import ADVICE, FLAT_UV, UNFAMILIAR
from .from_raw import events_of_raw, is_mne, recording_of_raw
from .manifest import MANIFEST, read_manifest, sha256
from .predictions import Predictions, join, lost_note
from .recording import Recording, as_samples
from .screening import Screen
from .stream import Stream
from .trials import Events, event_times, trial_windows
from .windowing import Windower, Windows, cut_windows

__all__ = [
    "MANIFEST",
    "ONNX_FILE",
    "WEIGHTS_FILE",
    "Bundle",
    "as_served",
    "classify_recording",
    "match_channels",
    "sha256",
]

ONNX_FILE = "model.onnx"
WEIGHTS_FILE = "weights.safetensors"
_BATCH = 256
_LARGEST_SWING_V = 0.01


class Bundle:
    """An exported model. It is checked against its checksums when it is loaded, and runs on one thread.

    Parameters
    ----------
    folder : str or Path
        A folder that ``eegops promote`` or ``EEGClassifier.export`` wrote.

    Attributes
    ----------
    channels : tuple of str
        The electrodes that the model takes.
    sfreq : float
        The model's sampling rate in Hz. Recordings at other rates are resampled.
    window_samples : int
        The length of a window at that rate.
    classes : tuple of str
        The classes, in the order of the probabilities.
    manifest : dict
        The content of ``bundle.json``.

    Examples
    --------
    >>> bundle = Bundle("bundle")
    >>> bundle.classes, bundle.window_samples / bundle.sfreq
    (('rest', 'task'), 2.0)
    """

    def __init__(self, folder: str | Path) -> None:
        folder = Path(folder)
        self.manifest = manifest = read_manifest(folder)
        self.channels: tuple[str, ...] = tuple(manifest["channels"])
        self.sfreq: float = manifest["sfreq"]
        self.window_samples: int = manifest["window_samples"]
        self.classes: tuple[str, ...] = tuple(manifest["classes"])
        self.screen = Screen.from_manifest(manifest)
        self.trial_start_s: float | None = manifest.get("trial_start_s")
        spiking = manifest.get("spiking")
        self.engine = spiking_engine(folder / WEIGHTS_FILE, spiking) if spiking else onnx_engine(folder / ONNX_FILE)

    def __repr__(self) -> str:
        window = f"{self.window_samples / self.sfreq:g} s at {self.sfreq:g} Hz"
        note = f". {self.manifest['note']}" if self.manifest.get("note") else ""
        return f"<Bundle: {', '.join(self.classes)} from {window} of {' '.join(self.channels)}{note}>"

    def predict(
        self,
        data_uv: ArrayLike | Any,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        *,
        smooth_s: float = 0.0,
        step_s: float | None = None,
        rest: Predictions | None = None,
        task: Task | None = None,
        events: Events | None = None,
        bad_channels: Sequence[str] = (),
        allow_unfamiliar: bool = False,
    ) -> Predictions:
        """Classify each window of a recording.

        Parameters
        ----------
        data_uv : mne.io.Raw, or array of shape (n_channels, n_samples)
            An array is in µV. A ``Raw`` is in volts, as MNE keeps it, and brings its own names, rate and bad
            channels. No window touches an annotation of it that starts with ``BAD`` or marks a boundary.
        channels : sequence of str
            For an array, the name of each row, in any order and spelling.
        sfreq : float
            For an array, its sampling rate in Hz.
        smooth_s : float
            Seconds of earlier decisions to average each decision with.
        step_s : float, optional
            The seconds from one window to the next. By default windows lie back to back.
        rest : Predictions, optional
            Calibrate to a person: what ``predict`` gave, unsmoothed and uncalibrated, for 30 s of them at rest.
        task : Predictions or list of Predictions, optional
            With ``rest``, the same for 30 s of them at the task; with more classes, one for each other class.
        events : array of float, str or list of str, optional
            For a model that was trained on trials, the stimuli in seconds. With a ``Raw`` they may also be the
            texts of its annotations, or MNE's array of events.
        bad_channels : sequence of str
            Electrodes to treat as lost.
        allow_unfamiliar : bool
            Give probabilities for windows that are flagged ``unfamiliar``. They keep their flag.

        Returns
        -------
        Predictions
            One row a window. If an electrode was lost, a warning names it too.

        Raises
        ------
        UserError
            If the recording does not fit the model, or has no usable window.

        Examples
        --------
        >>> bundle = Bundle("bundle")
        >>> noise_uv = np.random.default_rng(0).normal(0, 10, (8, 1000))
        >>> bundle.predict(noise_uv, bundle.channels, sfreq=250).labels.tolist()
        ['flagged:unfamiliar', 'flagged:unfamiliar']
        """
        decider = Decider(self.manifest, smooth_s, rest, task)
        if is_mne(data_uv):
            if channels is not None or sfreq is not None:
                raise UserError("a Raw brings its own channels and rate. Leave out channels and sfreq.")
            recording = recording_of_raw(data_uv)
            events = events_of_raw(data_uv, recording, events)
        elif channels is None or sfreq is None:
            raise UserError("give an mne.io.Raw, or an array in µV with its channels and sfreq.")
        else:
            recording = Recording.of(as_samples(data_uv, channels), channels, sfreq)
        own = classify_recording(
            self, recording, step_s=step_s, events=events, bad_channels=bad_channels, allow_unfamiliar=allow_unfamiliar
        )
        if any(own.lost_channels[own.flags == ""]):
            warnings.warn(lost_note(own), stacklevel=2)
        return decider.decide(own)

    def stream(
        self,
        channels: Sequence[str],
        sfreq: float,
        *,
        smooth_s: float = 0.0,
        step_s: float | None = None,
        rest: Predictions | None = None,
        task: Task | None = None,
        bad_channels: Sequence[str] = (),
        allow_unfamiliar: bool = False,
    ) -> Stream:
        """Open a stream, to classify a signal that arrives in chunks.

        Parameters
        ----------
        channels : sequence of str
            The name of each row of the chunks, in any order and spelling.
        sfreq : float
            The chunks' sampling rate in Hz.
        smooth_s, step_s, rest, task, bad_channels, allow_unfamiliar
            As for :meth:`predict`.

        Returns
        -------
        Stream
            It gives the same rows as :meth:`predict`. See :class:`Stream` for an example.

        Raises
        ------
        UserError
            If the channels do not fit the model, or the model cleans whole recordings or takes trials.
        """
        if needs_whole_recording(self.manifest["cleaning"]):
            raise UserError("this model cleans whole recordings, so it cannot stream. Use predict.")
        if self.trial_start_s is not None:
            raise UserError("this model was trained on trials, so it cannot stream. Use predict, with their events.")
        return Stream(
            channels,
            sfreq,
            map_channels(list(channels), self.channels, bad=as_names(bad_channels), max_lost=self.screen.max_lost),
            partial(Windower, sfreq, self.sfreq, self.window_samples, step_s=step_s),
            partial(_classify, self, allow_unfamiliar=allow_unfamiliar),
            Decider(self.manifest, smooth_s, rest, task),
        )

    def classify_windows(self, windows_uv: ArrayLike, *, allow_unfamiliar: bool = False) -> Predictions:
        """Flag and classify windows that are already cut, and already cleaned if the model's recipe cleans.

        Parameters
        ----------
        windows_uv : array, shape (n_windows, n_channels, window_samples)
            Signal in µV at the model's rate, with the model's channels in its order.
        allow_unfamiliar : bool
            As for :meth:`predict`.

        Returns
        -------
        Predictions
            One row a window. Onsets are counted as if the windows lay back to back.
        """
        windows = self._checked(windows_uv)
        onset_s = np.arange(len(windows), dtype=np.float64) * (self.window_samples / self.sfreq)
        return _classify(self, Windows(onset_s, windows), allow_unfamiliar=allow_unfamiliar)

    def predict_windows(self, windows_uv: ArrayLike) -> NDArray[np.float32]:
        """Compute the model's probabilities for windows that are already cut, without flagging any.

        Parameters
        ----------
        windows_uv : array, shape (n_windows, n_channels, window_samples)
            Signal in µV at the model's rate, with the model's channels in its order.

        Returns
        -------
        ndarray, shape (n_windows, n_classes)
            Probabilities in the order of ``classes``.
        """
        windows = self._checked(windows_uv)
        if not np.isfinite(windows).all():
            raise UserError("a window has a missing value. Leave it out, or use predict, which flags it.")
        if self.manifest["format_version"] > 1 and 0 < np.ptp(windows, axis=2).max() < _LARGEST_SWING_V:
            raise UserError(f"the signal {ADVICE['too-small']}.")
        return np.concatenate([self.engine(windows[i : i + _BATCH]) for i in range(0, len(windows), _BATCH)])

    def _checked(self, windows_uv: ArrayLike) -> NDArray[np.float32]:
        windows = np.asarray(windows_uv, dtype=np.float32)
        if windows.shape[1:] != (len(self.channels), self.window_samples) or not len(windows):
            raise UserError(
                f"the windows have shape {windows.shape}. "
                f"Give (n, {len(self.channels)}, {self.window_samples}), with n of 1 or more."
            )
        return windows


def classify_recording(
    bundle: Bundle,
    recording: Recording,
    *,
    step_s: float | None = None,
    events: Events | None = None,
    bad_channels: Sequence[str] = (),
    allow_unfamiliar: bool = False,
) -> Predictions:
    """Cut a recording into windows and classify each, without smoothing or calibration.

    A recording in which no window passes the checks of amplitude is refused.
    """
    longest_s = max(stop - start for start, stop, _ in recording.stretches) / max(recording.sfreq, 1)
    window_s, channel_map = bundle.window_samples / bundle.sfreq, match_channels(bundle, recording, bad_channels)
    onsets_s = _trial_onsets(bundle, recording, events, step_s)
    cut = _cut(bundle, as_served(bundle, recording, channel_map), onsets_s, step_s)
    predictions = join([_classify(bundle, part, allow_unfamiliar=allow_unfamiliar) for part in cut], bundle.classes)
    if not len(predictions):
        raise UserError(
            f"the recording lasts {longest_s:g} s without a gap, less than one window of {window_s:g} s. "
            "Use a longer recording."
        )
    if not np.isin(predictions.flags, ["", UNFAMILIAR]).any():
        ((commonest, _),) = Counter(predictions.flags).most_common(1)
        limit = f" {lost_note(predictions)} This model can do without {bundle.screen.max_lost or 'none'}."
        raise UserError(f"no window is usable: the signal {ADVICE[commonest]}.{limit * (commonest == 'flat')}")
    return predictions


def match_channels(bundle: Bundle, recording: Recording, bad_channels: Sequence[str] = ()) -> ChannelMap:
    """Map the recording's channels to the model's. Raises if too many are absent or marked as bad."""
    # A file's marks are ignored by a bundle of version 1, and by a recipe that repairs bad channels itself.
    heeds_marks = bundle.manifest["format_version"] > 1 and not bundle.manifest["cleaning"]["bad_channels"]
    bad = (*as_names(bad_channels), *(recording.bad_channels if heeds_marks else ()))
    return map_channels(recording.channels, bundle.channels, bad=bad, max_lost=bundle.screen.max_lost)


def as_served(bundle: Bundle, recording: Recording, channel_map: ChannelMap) -> Recording:
    """The recording with the model's channels, cleaned if the model's recipe cleans and it holds a window."""
    longest = max(stop - start for start, stop, _ in recording.stretches)
    holds_window = longest / max(recording.sfreq, 1) >= bundle.window_samples / bundle.sfreq
    if needs_whole_recording(bundle.manifest["cleaning"]) and holds_window:
        return _cleaned(bundle, channel_map.apply(recording), list(channel_map.rows))
    return channel_map.apply(recording)


def _classify(bundle: Bundle, windows: Windows, *, allow_unfamiliar: bool) -> Predictions:
    flags, lost, data_uv = bundle.screen.check(windows.data_uv)
    probabilities = np.full((len(flags), len(bundle.classes)), np.nan, np.float32)
    if (judged := (flags == "") | ((flags == UNFAMILIAR) & allow_unfamiliar)).any():
        probabilities[judged] = bundle.predict_windows(data_uv[judged])
    names = np.array([join_lost(bundle.channels, row) for row in lost] if lost.any() else [])
    window_s = bundle.window_samples / bundle.sfreq
    return Predictions(windows.onset_s, probabilities, flags, bundle.classes, names, window_s)


def _trial_onsets(
    bundle: Bundle, recording: Recording, events: Events | None, step_s: float | None
) -> NDArray[np.float64] | None:
    """When each trial's window starts, or None for a model that takes continuous windows."""
    if (start_s := bundle.trial_start_s) is None:
        if events is not None:
            raise UserError("this model was not trained on trials, so it takes no events. Leave them out.")
        return None
    if events is None:
        raise UserError(
            f"this model was trained on trials that start {start_s:+g} s from a stimulus, and knows no other windows. "
            "Give the stimuli: --events on the command line, events= in Python, or a column `event` in a table."
        )
    if step_s is not None:
        raise UserError("this model takes one window for each event. Leave out the step.")
    return event_times(recording, events) + start_s


def _cut(
    bundle: Bundle, recording: Recording, onsets_s: NDArray[np.float64] | None, step_s: float | None
) -> Iterator[Windows]:
    sfreq, length = bundle.sfreq, bundle.window_samples
    if onsets_s is None:
        return cut_windows(recording, recording.stretches, sfreq=sfreq, window_samples=length, step_s=step_s)
    return trial_windows(recording, onsets_s, sfreq=sfreq, window_samples=length)


def _cleaned(bundle: Bundle, recording: Recording, usable: list[str]) -> Recording:
    """Clean only the usable electrodes, since re-referencing would give a flat one a signal."""
    settings = bundle.manifest["cleaning"]
    if bundle.manifest["format_version"] > 1 and not settings["bad_channels"]:
        recording = Recording.of(data := recording.data_uv, recording.channels, recording.sfreq, recording.stretches)
        dead = {name for name, row in zip(bundle.channels, data, strict=True) if np.ptp(row) < FLAT_UV}
        dead -= {*bundle.manifest["flat_channels"], settings["reference"]}
        usable = [name for name in usable if name not in dead]
    if len(bundle.channels) - len(usable) > bundle.screen.max_lost:
        return recording  # every window will be flagged
    cleaned = clean(recording.pick(usable), settings, bundle.sfreq).recording
    return ChannelMap(bundle.channels, {name: row for row, name in enumerate(usable)}).apply(cleaned)
