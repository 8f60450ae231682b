"""What every model implements: float32 microvolts ``[batch, channels, samples]`` in, logits out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict
from torch import Tensor, nn

ABSENT_LOGIT = -100.0
"""The logit that an estimator gives to a class that had no training window."""

Batches = Callable[[], Iterable[tuple[Tensor, Tensor]]]
"""Each call starts a new pass over the same training windows, as pairs of features and labels."""


@dataclass(frozen=True)
class Signal:
    """The shape of the windows that a network is built for, and its number of classes.

    Parameters
    ----------
    channels : tuple of str
        Channel names, in the order of a window's rows.
    sfreq : float
        Sampling rate in Hz.
    window_samples : int
        Length of a window in samples.
    n_classes : int
        Number of classes, which is the number of logits.
    positions : tuple of (float, float), optional
        Each electrode's distance to the right and to the front of Cz, on a flat map with the equator at 1.
        It is given to a family that sets ``needs_positions``, and is empty if a channel has no known position.
    bipolar : bool, optional
        Whether any channel is a pair of electrodes, so that the channels share no reference.

    Examples
    --------
    >>> from eegops_models.contract import Signal
    >>> Signal(("TP9", "AF7", "AF8", "TP10"), sfreq=256, window_samples=512, n_classes=3).n_channels
    4
    """

    channels: tuple[str, ...]
    sfreq: float
    window_samples: int
    n_classes: int
    positions: tuple[tuple[float, float], ...] = ()
    bipolar: bool = False

    @property
    def n_channels(self) -> int:
        return len(self.channels)


class Options(BaseModel):
    """Base class of a family's settings, which a recipe gives under ``options``.

    Give each field a default and a description: the descriptions are the family's reference. Unknown names,
    infinities and NaN are refused, and an instance cannot be changed.

    Examples
    --------
    >>> from pydantic import Field
    >>> from eegops_models.contract import Options
    >>> class LogPowerOptions(Options):
    ...     width: int = Field(32, gt=0, description="Hidden units.")
    >>> LogPowerOptions(width=8)
    LogPowerOptions(width=8)
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Network(nn.Module, ABC):
    """Base class of a model family. A subclass sets ``options_type`` and ``front``, and implements ``classify``.

    Parameters
    ----------
    signal : Signal
        The windows and the number of classes to build for.
    options : Options
        An instance of the family's ``options_type``.

    Attributes
    ----------
    front : torch.nn.Module
        The fixed first part. It takes windows in µV, shape (n_windows, n_channels, n_samples), and returns
        features of any shape and dtype. It has no parameters, no fitted statistics and no dependence on the
        training seed, so its output is computed once and shared by all folds and epochs.
    temperature : Tensor, shape ()
        Divides the logits. It is fitted after training, on subjects that the weights never saw.
    mixed_precision : bool
        Whether the family may train in half precision on a GPU.
    needs_positions : bool
        Whether the family reads ``signal.positions``.

    Raises
    ------
    ValueError
        From a subclass's constructor, with the reason, if the family or its options do not suit the signal.

    Examples
    --------
    >>> import torch
    >>> from torch import nn
    >>> from eegops_models.contract import Network, Options, Signal
    >>> class LogVariance(nn.Module):
    ...     def forward(self, eeg):
    ...         return (eeg.var(dim=-1) + 1).log()
    >>> class LogPower(Network):
    ...     options_type = Options
    ...
    ...     def __init__(self, signal, options):
    ...         super().__init__(signal, options)
    ...         self.front, self.head = LogVariance(), nn.Linear(signal.n_channels, signal.n_classes)
    ...
    ...     def classify(self, features):
    ...         return self.head(features)
    >>> network = LogPower(Signal(("Fz", "Pz"), sfreq=128, window_samples=256, n_classes=3), Options())
    >>> network(20 * torch.randn(5, 2, 256)).shape
    torch.Size([5, 3])
    """

    options_type: ClassVar[type[Options]]
    mixed_precision: ClassVar[bool] = True
    needs_positions: ClassVar[bool] = False
    front: nn.Module
    temperature: Tensor

    def __init__(self, signal: Signal, options: Any) -> None:
        super().__init__()
        self.signal = signal
        self.register_buffer("temperature", torch.ones(()))

    def forward(self, eeg: Tensor) -> Tensor:
        """Compute calibrated logits from windows.

        Parameters
        ----------
        eeg : Tensor, shape (n_windows, n_channels, n_samples)
            Signal in µV.

        Returns
        -------
        Tensor, shape (n_windows, n_classes)
            The logits, divided by ``temperature``.
        """
        return self.classify(self.front(eeg)) / self.temperature

    @abstractmethod
    def classify(self, features: Tensor) -> Tensor:
        """Compute logits from features. This must export to ONNX at any batch size.

        Parameters
        ----------
        features : Tensor, shape (n_windows, ...)
            A batch of ``front``'s output.

        Returns
        -------
        Tensor, shape (n_windows, n_classes)
            The logits.
        """

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        """Set buffers, such as scales, from the training windows. This runs before training.

        Parameters
        ----------
        batches : iterable of Tensor
            ``front``'s output for the training windows, a batch at a time.
        """

    def penalty(self) -> Tensor | float:
        """Return a term to add to the loss, for the batch that ``classify`` saw last."""
        return 0.0

    def embed(self, features: Tensor) -> Tensor:
        """Map features to the network's input embedding, which a report plots.

        Parameters
        ----------
        features : Tensor, shape (n_windows, ...)
            A batch of ``front``'s output.

        Returns
        -------
        Tensor, shape (n_windows, ...)
            By default, the features themselves.
        """
        return features

    def encoder_activity(self, features: Tensor) -> dict[str, Tensor]:
        """Return the network's activity maps, if it has any.

        Parameters
        ----------
        features : Tensor, shape (n_windows, ...)
            A batch of ``front``'s output.

        Returns
        -------
        dict of Tensor, shape (n_windows, n_places)
            Under any of ``band``, ``time`` and ``channel``.
        """
        return {}


class Estimator(Network):
    """Base class of a family that a solver fits in one call, in place of the training loop.

    A subclass implements ``fit``. To avoid holding all features in memory, it also overrides ``fit_batches``.

    Parameters
    ----------
    signal : Signal
        The windows and the number of classes to build for.
    options : Options
        An instance of the family's ``options_type``.

    Examples
    --------
    >>> import torch
    >>> from torch import nn
    >>> from eegops_models.contract import Estimator, Options, Signal
    >>> class NearestMean(Estimator):
    ...     options_type = Options
    ...
    ...     def __init__(self, signal, options):
    ...         super().__init__(signal, options)
    ...         self.front = nn.Flatten()
    ...         self.register_buffer("means", torch.zeros(signal.n_classes, 1))
    ...
    ...     def fit(self, features, labels):
    ...         self.means = torch.stack([features[labels == k].mean(dim=0) for k in range(len(self.means))])
    ...
    ...     def classify(self, features):
    ...         return -(features[:, None] - self.means).square().mean(dim=-1)
    >>> model = NearestMean(Signal(("Fz",), sfreq=128, window_samples=64, n_classes=2), Options())
    >>> labels = torch.tensor([0, 1, 1, 0])
    >>> eeg = 10.0 * labels[:, None, None] + torch.randn(4, 1, 64)
    >>> model.fit(model.front(eeg), labels)
    >>> model(eeg).argmax(dim=1)
    tensor([0, 1, 1, 0])
    """

    def __init__(self, signal: Signal, options: Any) -> None:
        super().__init__(signal, options)
        self.register_load_state_dict_pre_hook(_resize_buffers_to_stored)  # type: ignore[no-untyped-call]

    @abstractmethod
    def fit(self, features: Tensor, labels: Tensor) -> None:
        """Fit on all training windows, giving the same weight to each class that occurs. Buffers may change size.

        Parameters
        ----------
        features : Tensor, shape (n_windows, ...)
            The output of ``front``.
        labels : Tensor of int64, shape (n_windows,)
            Class numbers from 0. A class may have no window.
        """

    def fit_batches(self, batches: Batches) -> None:
        """Fit from batches; training calls this. The default joins them and calls ``fit``.

        Parameters
        ----------
        batches : callable
            Each call starts a new pass over the training windows, as ``(features, labels)`` pairs.
        """
        self.fit(*gather(batches()))


def gather(batches: Iterable[tuple[Tensor, Tensor]]) -> tuple[Tensor, Tensor]:
    """Join batches into one tensor of features and one of labels."""
    features, labels = zip(*batches, strict=True)
    return torch.cat(features), torch.cat(labels)


def _resize_buffers_to_stored(module: nn.Module, state: dict[str, Tensor], prefix: str, *_: object) -> None:
    for name, buffer in module.named_buffers(recurse=False):
        if (stored := state.get(prefix + name)) is not None:
            setattr(module, name, buffer.new_empty(stored.shape))


@dataclass(frozen=True)
class SpikingExport:
    """The arrays and constants that a simulator needs to run a spiking network."""

    kind: str
    arrays: dict[str, NDArray[np.generic]]
    constants: dict[str, float | int | str]


@dataclass(frozen=True)
class SpikingActivity:
    """The mean numbers of spikes and operations in one window."""

    input_spikes: float
    neuron_spikes: float
    synaptic_operations: float
    neuron_updates: float
    readout_multiply_adds: float
    encoder_multiply_adds: float
    encoder_adds: float


class SpikingNetwork(Network):
    """Base class of the spiking families, which are exported as weights and constants, not as an ONNX graph."""

    mixed_precision = False  # rounding a membrane would change its spikes

    @abstractmethod
    def export(self) -> SpikingExport:
        """Return the trained network in the form that the bundle's simulator runs."""

    @abstractmethod
    def activity(self, eeg: Tensor) -> SpikingActivity:
        """Count spikes and operations on windows ``[batch, channels, samples]``."""
