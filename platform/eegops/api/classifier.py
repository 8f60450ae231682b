"""Any recipe as a scikit-learn classifier."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from eegops.api.inputs import read_windows
from eegops.api.labelled import label_windows
from eegops.api.progress import progress_bar
from eegops.api.recipes import Model, check_window, make_recipe, model_name
from eegops.api.task import Task
from eegops.api.torch_state import own_torch_state
from eegops.api.trained import TrainedModel
from eegops.config.evaluation import Evaluation
from eegops.config.schema import Compute
from eegops.config.section import validate
from eegops.errors import UserError
from eegops.training.device import choose_device
from eegops_models.contract import Network

_NESTED = ("options", "training")


class EEGClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A model of eegops as a scikit-learn classifier of EEG windows. It needs no workspace and writes no files.

    Parameters
    ----------
    recipe : str, dict, or torch.nn.Module
        A recipe's name, such as ``"flagship"``, ``"transformer"`` or ``"snn"``; a recipe as params.yaml writes it;
        or a network of your own, as a class, an instance or an import path such as ``"braindecode.models.EEGNet"``.
    sfreq : float, optional
        The sampling rate in Hz. Arrays need it; ``mne.Epochs`` bring theirs.
    channels : sequence of str, optional
        The name of each row of an array; by default Ch1, Ch2, ... Of ``mne.Epochs``, the channels to use; by
        default all of type EEG that are not marked as bad.
    options : dict, optional
        Changes to the family's options. A search reaches one as ``options__ridge``.
    training : dict, optional
        Changes to the recipe's training settings. A search reaches one as ``training__epochs``.
    random_state : int
        The seed of the weights, the batches and the choice of validation subjects.
    device : {"auto", "cpu", "cuda"}
        Where to train. Predictions run on the CPU.
    threads : int
        The CPU threads of one fit. Scores repeat to the last digit only at the same number.
    verbose : bool, optional
        Whether to show progress. By default it shows in a terminal or notebook, once a fit takes seconds.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels, sorted. This is the order of the probabilities, here and in the bundle.
    channels_ : tuple of str
        The standard names of the channels that the model takes.
    sfreq_ : float
        The rate that it takes, in Hz.
    history_ : pandas.DataFrame
        The losses and the validation score of each epoch. It is empty for a family that a solver fits.
    network_ : torch.nn.Module
        The trained network, from windows in µV to logits.

    Examples
    --------
    >>> import eegops
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(0, 10, (160, 4, 128))  # 160 windows of 1 s, in µV
    >>> y, subjects = np.tile(["rest", "task"], 80), np.repeat(np.arange(8), 20)
    >>> X[y == "task", 0] += 20 * np.sin(np.arange(128) / 2)  # a rhythm of 10 Hz at Fz
    >>> model = eegops.EEGClassifier("flagship", sfreq=128, channels=["Fz", "Pz", "O1", "O2"])
    >>> model = model.fit(X, y, groups=subjects)
    >>> model.classes_.tolist(), model.predict_proba(X[:5]).shape
    (['rest', 'task'], (5, 2))
    """

    # With scikit-learn's metadata routing on, a search or a pipeline hands on the groups without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        recipe: Model = "flagship",
        *,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        training: Mapping[str, Any] | None = None,
        random_state: int = 0,
        device: Literal["auto", "cpu", "cuda"] = "auto",
        threads: int = 1,
        verbose: bool | None = None,
    ) -> None:
        self.recipe = recipe
        self.sfreq = sfreq
        self.channels = channels
        self.options = options
        self.training = training
        self.random_state = random_state
        self.device = device
        self.threads = threads
        self.verbose = verbose

    def fit(self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Train the model. 15% of the subjects validate: they stop the training and set the model's confidence.

        Parameters
        ----------
        X : array of shape (n_windows, n_channels, n_samples), or mne.Epochs
            An array is in µV, and may be memory-mapped. Epochs are in volts, as MNE keeps them.
        y : array of shape (n_windows,), optional
            Each window's class. For Epochs, by default the names of their events.
        groups : array of shape (n_windows,), optional
            Each window's subject. Without it the last windows of each class validate, and a warning says so.

        Returns
        -------
        EEGClassifier
            This model, fitted.

        Examples
        --------
        >>> import mne
        >>> info = mne.create_info(["Fz", "Pz", "O1", "O2"], 128, "eeg")
        >>> epochs = mne.EpochsArray(X * 1e-6, info, verbose="error")
        >>> eegops.EEGClassifier("covariance").fit(epochs, y, groups=subjects).sfreq_
        128.0
        """
        task = make_task(self, X, y, groups)
        bar = progress_bar(task.name, task.recipe.training.epochs, "epoch", verbose=self.verbose)
        with bar, own_torch_state(task.threads):
            self._trained = TrainedModel.train(task, lambda _: bar.update(), has_groups=groups is not None)
            bar.total = bar.n
        self.classes_ = task.labelled.classes
        self.channels_, self.sfreq_ = self._trained.description.channels, self._trained.description.sfreq
        self.history_ = pd.DataFrame(self._trained.history)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """The probability of each class. Every window gets one; a warning counts those that a bundle would flag.

        Parameters
        ----------
        X : array of shape (n_windows, n_channels, n_samples), or mne.Epochs
            Windows of the rate and length that ``fit`` saw. The rows of an array are in the order of ``channels_``;
            the channels of Epochs are found by name.

        Returns
        -------
        ndarray, shape (n_windows, n_classes)
            The columns are in the order of ``classes_``.

        Examples
        --------
        >>> model.predict_proba(X[:2]).sum(axis=1)
        array([1., 1.])
        """
        check_is_fitted(self)
        given, expected = read_windows(X, self.channels_, self.sfreq_), self._trained.description
        if (length := given.windows_uv.shape[2]) != expected.window_samples:
            raise UserError(
                f"the windows of X have {length} samples, and the model was fitted on {expected.window_samples}. "
                "Cut windows of that length, at the same rate."
            )
        for warning in self._trained.signal_warnings(given):
            warnings.warn(warning, stacklevel=2)
        with own_torch_state(self.threads):
            probabilities = self._trained.probabilities(given.windows_uv).astype(np.float64)
        return np.asarray(probabilities / probabilities.sum(axis=1, keepdims=True))

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class of each window.

        Parameters
        ----------
        X : array of shape (n_windows, n_channels, n_samples), or mne.Epochs
            As for ``predict_proba``.

        Returns
        -------
        ndarray, shape (n_windows,)
            Values of ``classes_``.

        Examples
        --------
        >>> model.predict(X[:2]).tolist()
        ['rest', 'task']
        """
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write a bundle, once it has been loaded back and has given the probabilities that training gave.

        The bundle says that it has no held-out score. Its classes are ``classes_`` as text.

        Parameters
        ----------
        folder : path-like
            A new or empty folder, or an earlier bundle to replace.

        Returns
        -------
        Path
            The folder, which ``eegops.Bundle`` and ``eegops predict`` take.

        Examples
        --------
        >>> eegops.Bundle(model.export("exported")).manifest["held_out_score"] is None
        True
        """
        check_is_fitted(self)
        with own_torch_state(self.threads):
            self._trained.export(target := Path(folder).expanduser())
        return target

    @property
    def network_(self) -> Network:
        """The trained network, on the CPU."""
        check_is_fitted(self)
        return self._trained.network

    def set_params(self, **params: Any) -> Self:
        """Set parameters as scikit-learn does. ``options__NAME`` and ``training__NAME`` set one entry of these.

        Parameters
        ----------
        **params
            The new values, by name.

        Returns
        -------
        EEGClassifier
            This model.

        Examples
        --------
        >>> eegops.EEGClassifier("eegnet").set_params(training__epochs=5).training
        {'epochs': 5}
        """
        nested = {key: params.pop(key) for key in list(params) if key.startswith(tuple(f"{n}__" for n in _NESTED))}
        super().set_params(**params)
        for key, value in nested.items():
            name, *path = key.split("__")
            setattr(self, name, _with_entry(getattr(self, name), path, value))
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def make_task(
    model: EEGClassifier,
    X: Any,
    y: ArrayLike | None,
    groups: ArrayLike | None,
    sessions: ArrayLike | None = None,
    **evaluation_settings: Any,
) -> Task:
    """Check a model's parameters and the data, before any work."""
    name, recipe = model_name(model.recipe), make_recipe(model.recipe, model.options, model.training)
    if not isinstance(model.random_state, int | np.integer):
        raise UserError(
            f"random_state is {model.random_state!r}. Give a whole number, so that the fit can be repeated."
        )
    evaluation = validate(Evaluation, {"seed": int(model.random_state), **evaluation_settings})
    compute = validate(Compute, {"device": model.device, "threads": model.threads})
    given = read_windows(X, model.channels, model.sfreq)
    reject_uv = recipe.cleaning.reject_uv if recipe.cleaning else None
    labelled = label_windows(given, y, groups, sessions, reject_uv=reject_uv)
    check_window(name, recipe, labelled.data.description)
    return Task(name, recipe, labelled, evaluation, choose_device(compute), compute.threads)


def _with_entry(content: Mapping[str, Any] | None, path: Sequence[str], value: Any) -> dict[str, Any]:
    """A copy of nested dictionaries with one value set. Clones of a model may share the original."""
    first, *rest = path
    return {**(content or {}), first: _with_entry((content or {}).get(first), rest, value) if rest else value}
