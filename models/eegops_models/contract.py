"""The one model contract: float32 microvolts ``[batch, channels, samples]`` in, logits out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict
from torch import Tensor, nn

ABSENT_LOGIT = -100.0
"""What an estimator says about a class that it saw no window of."""


@dataclass(frozen=True)
class Signal:
    """The windows a network is built for, and how many classes it tells apart."""

    channels: tuple[str, ...]
    sfreq: float
    window_samples: int
    n_classes: int
    positions: tuple[tuple[float, float], ...] = ()
    """Each electrode on a flat map of the scalp, for a family that ``needs_positions``."""

    @property
    def n_channels(self) -> int:
        return len(self.channels)


class Options(BaseModel):
    """Base of each family's settings. Every field has a default and a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Network(nn.Module, ABC):
    """A model family, built as ``Family(signal, options)``.

    The work on a window is split in two. ``front`` has nothing to learn, no fitted statistics and no
    dependence on the training seed, so its output is computed once and shared by all folds and epochs.
    It may have any shape and dtype. ``classify`` is everything after it.

    A constructor raises ``ValueError``, naming the option, when the options do not suit the signal.
    """

    options_type: ClassVar[type[Options]]
    mixed_precision: ClassVar[bool] = True
    """Whether it may train in half precision on a GPU."""
    needs_positions: ClassVar[bool] = False
    front: nn.Module
    temperature: Tensor
    """Divides the logits. It is fitted after training, on subjects that the weights never saw."""

    def __init__(self, signal: Signal, options: Any) -> None:
        super().__init__()
        self.signal = signal
        self.register_buffer("temperature", torch.ones(()))

    def forward(self, eeg: Tensor) -> Tensor:
        """Logits ``[batch, classes]`` of windows ``[batch, channels, samples]`` in microvolts."""
        return self.classify(self.front(eeg)) / self.temperature

    @abstractmethod
    def classify(self, features: Tensor) -> Tensor:
        """Logits of a batch of ``front``'s output."""

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        """Set buffers, such as scales, from ``front``'s output on the training windows."""

    def penalty(self) -> Tensor | float:
        """A term to add to the loss, for the batch that ``classify`` saw last."""
        return 0.0

    def embed(self, features: Tensor) -> Tensor:
        """A batch of ``front``'s output as it enters the layers that learn the task, for analyses."""
        return features

    def encoder_activity(self, features: Tensor) -> dict[str, Tensor]:
        """Activity ``[batch, places]`` by ``band``, ``time`` or ``channel``, if the network has such maps."""
        return {}


class Estimator(Network):
    """A network whose weights come from one call to a solver, not from the training loop."""

    def __init__(self, signal: Signal, options: Any) -> None:
        super().__init__(signal, options)
        self.register_load_state_dict_pre_hook(_resize_buffers_to_stored)  # type: ignore[no-untyped-call]

    @abstractmethod
    def fit(self, features: Tensor, labels: Tensor) -> None:
        """Fit on ``front``'s output for all training windows, weighting the classes that occur equally.

        Buffers may change their size.
        """


def _resize_buffers_to_stored(module: nn.Module, state: dict[str, Tensor], prefix: str, *_: object) -> None:
    for name, buffer in module.named_buffers(recurse=False):
        if (stored := state.get(prefix + name)) is not None:
            setattr(module, name, buffer.new_empty(stored.shape))


@dataclass(frozen=True)
class SpikingExport:
    """All that a simulator needs to run a spiking network: its arrays and its constants."""

    kind: str
    arrays: dict[str, NDArray[np.generic]]
    constants: dict[str, float | int | str]


@dataclass(frozen=True)
class SpikingActivity:
    """SpikeIndex in one window, averaged over the windows counted."""

    input_spikes: float
    neuron_spikes: float
    synaptic_operations: float
    neuron_updates: float
    readout_multiply_adds: float
    encoder_multiply_adds: float
    encoder_adds: float


class SpikingNetwork(Network):
    """A network that is exported as weights and constants, not as an ONNX graph."""

    mixed_precision = False  # rounding a membrane would change its spikes

    @abstractmethod
    def export(self) -> SpikingExport:
        """The trained network, in the form that the bundle's simulator runs."""

    @abstractmethod
    def activity(self, eeg: Tensor) -> SpikingActivity:
        """Count spikes and operations on windows ``[batch, channels, samples]``."""
