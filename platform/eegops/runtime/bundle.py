"""A bundle: a folder without pickles that holds an exported model and what it expects."""

import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .calibration import Task, calibration_offset
from .classifying import as_served, classify_recording, match_channels
from .decider import Decider
from .errors import UserError
from .flags import ADVICE
from .from_raw import events_of_raw, is_mne, recording_of_raw, windows_of_epochs
from .manifest import MANIFEST, ONNX_FILE, WEIGHTS_FILE, sha256
from .model import Model, back_to_back, classify, personal_note, probabilities_of
from .options import Options
from .predictions import Predictions, lost_note
from .recording import Recording, as_samples
from .registry import Registry, bundle_folder, is_address
from .session import Session
from .stream import Stream
from .trials import Events, about_absent_events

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

_LARGEST_SWING_V = 0.01


class Bundle(Model):
    """An exported model. It is checked against its checksums when it is loaded, and runs on one thread.

    Parameters
    ----------
    folder : str or Path
        A folder that ``eegops promote`` or ``EEGClassifier.export`` wrote, or an address such as
        ``models:/stew@champion``. The registry is that of ``MLFLOW_TRACKING_URI``, or else the current workspace's.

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
    name : str
        The registered model or the experiment, or else the folder's name.
    version : int or None
        Its version in the registry, if it has one.
    subject : str or None
        For a personal model, whose it is.
    manifest : dict
        The content of ``bundle.json``.

    Examples
    --------
    >>> import numpy as np
    >>> from eegops.runtime import Bundle
    >>> bundle = Bundle("bundle")
    >>> bundle.classes, bundle.window_samples / bundle.sfreq
    (('rest', 'task'), 2.0)
    """

    def __init__(self, folder: str | Path) -> None:
        if not is_address(str(folder)):
            super().__init__(bundle_folder(folder))
            return
        registry = Registry()
        found = registry.find(str(folder))
        with tempfile.TemporaryDirectory() as temporary:
            super().__init__(registry.fetch(found, Path(temporary)), name=found.name, version=found.version)

    def __repr__(self) -> str:
        takes = f"{self.window_s:g} s at {self.sfreq:g} Hz of {' '.join(self.channels)}"
        note = self.manifest.get("note") or personal_note(self.subject)
        return f"<Bundle: {', '.join(self.classes)} from {takes}{f'. {note}' if note else ''}>"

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
            An array is in µV. A ``Raw`` is in volts, as MNE keeps it, and brings its own names, rate, bad channels
            and projectors. No window touches an annotation of it that starts with ``BAD`` or marks a boundary.
        channels : sequence of str
            For an array, the name of each row, in any order and spelling.
        sfreq : float
            For an array, its sampling rate in Hz.
        smooth_s : float
            Seconds of earlier decisions to average each decision with.
        step_s : float, optional
            The seconds from one window to the next. By default windows lie back to back.
        rest : Predictions, optional
            Calibrate to a person: what this model's ``predict`` gave, unsmoothed and uncalibrated, for 30 s of them
            at rest.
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
        >>> signal_uv = np.random.default_rng(0).normal(0, 10, (len(bundle.channels), 1000))
        >>> signal_uv[0, 700] = np.nan
        >>> found = bundle.predict(signal_uv, bundle.channels, sfreq=250)
        >>> found.onset_s.tolist(), found.labels.tolist()[1]
        ([0.0, 2.0], 'flagged:missing')
        """
        decider = Decider(smooth_s, calibration_offset(self, rest, task))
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
        for warning in about_absent_events(recording, events):
            warnings.warn(warning, stacklevel=2)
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

        Examples
        --------
        >>> stream = bundle.stream(bundle.channels, sfreq=128, smooth_s=10)
        >>> len(stream.push(np.random.default_rng(0).normal(0, 10, (len(bundle.channels), 512))))
        2
        """
        options = Options(smooth_s, step_s, bad_channels=bad_channels, allow_unfamiliar=allow_unfamiliar)
        session = Session(self, options, calibration_offset(self, rest, task))
        session.connect(channels, sfreq)
        return Stream(session)

    def classify_windows(self, windows_uv: ArrayLike | Any, *, allow_unfamiliar: bool = False) -> Predictions:
        """Flag and classify windows that are already cut, and already cleaned if the model's recipe cleans.

        Parameters
        ----------
        windows_uv : mne.Epochs, or array of shape (n_windows, n_channels, window_samples)
            At the model's rate. An array is in µV, with the model's channels in its order. ``Epochs`` are in volts,
            and bring their own names and bad channels.
        allow_unfamiliar : bool
            As for :meth:`predict`.

        Returns
        -------
        Predictions
            One row a window. Onsets are counted as if the windows lay back to back.

        Examples
        --------
        >>> bundle.classify_windows(np.zeros((1, len(bundle.channels), 256))).labels.tolist()
        ['flagged:flat']
        """
        return classify(self, back_to_back(self, self._checked(windows_uv)), allow_unfamiliar=allow_unfamiliar)

    def predict_windows(self, windows_uv: ArrayLike | Any) -> NDArray[np.float32]:
        """Compute the model's probabilities for windows that are already cut, without flagging any.

        Parameters
        ----------
        windows_uv : mne.Epochs, or array of shape (n_windows, n_channels, window_samples)
            At the model's rate. An array is in µV, with the model's channels in its order. ``Epochs`` are in volts,
            and bring their own names and bad channels.

        Returns
        -------
        ndarray, shape (n_windows, n_classes)
            Probabilities in the order of ``classes``.

        Examples
        --------
        >>> bundle.predict_windows(np.random.default_rng(0).normal(0, 10, (3, len(bundle.channels), 256))).shape
        (3, 2)
        """
        windows = self._checked(windows_uv)
        if not np.isfinite(windows).all():
            raise UserError("a window has a missing value. Leave it out, or use predict, which flags it.")
        if self.manifest["format_version"] > 1 and 0 < np.ptp(windows, axis=2).max() < _LARGEST_SWING_V:
            raise UserError(f"the signal {ADVICE['too-small']}.")
        return probabilities_of(self, windows)

    def _checked(self, windows_uv: ArrayLike | Any) -> NDArray[np.float32]:
        windows = np.asarray(windows_of_epochs(self, windows_uv) if is_mne(windows_uv) else windows_uv, np.float32)
        if windows.shape[1:] != (len(self.channels), self.window_samples) or not len(windows):
            raise UserError(
                f"the windows have shape {windows.shape}. "
                f"Give (n, {len(self.channels)}, {self.window_samples}), with n of 1 or more."
            )
        return windows
