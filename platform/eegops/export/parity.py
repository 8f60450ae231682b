"""Parity: an export, loaded as its users load it, must give the probabilities that training gave."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from scipy.special import softmax

from eegops.errors import UserError
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.runtime.bundle import Bundle
from eegops.runtime.spiking import simulate
from eegops.training.features import Features
from eegops.training.loop import predict
from eegops.training.networks import window_probabilities
from eegops_models.contract import Network, SpikingNetwork

TOLERANCE = 1e-4
GPU_TOLERANCE = 2e-2
"""The tolerance for probabilities from a GPU, which may round products to 10 bits. Untested on a GPU."""
BATCH_SIZES = (1, 37)
N_WINDOWS = 74

Predict = Callable[[NDArray[np.float32]], NDArray[np.float32]]
"""From windows in µV, ``[windows, channels, samples]``, to probabilities ``[windows, classes]``."""


class Parity(BaseModel):
    n_windows: int
    tolerance: float
    max_difference: dict[int, float]
    """The largest difference in a probability, for each batch size."""


@dataclass(frozen=True)
class Reference:
    """Some windows, and the probabilities that an export must give for them."""

    windows_uv: NDArray[np.float32]
    probabilities: NDArray[np.float32]

    @classmethod
    def of(cls, network: Network, features: Features, data: LabelledWindows) -> Self:
        """Sample windows, and predict from their stored training features. The network's front is not run."""
        indices = spread(len(data), N_WINDOWS)
        return cls(np.array(data.windows[indices]), predict(network, features, indices))


def spread(total: int, count: int) -> Indices:
    """At most ``count`` different positions, evenly spread from 0 to ``total - 1``."""
    return np.linspace(0, total - 1, min(count, total)).astype(np.int64)


def tolerance_for(device: str) -> float:
    """The largest difference allowed from probabilities that were computed on this device."""
    return TOLERANCE if device == "cpu" else GPU_TOLERANCE


def check_reference(bundle: Bundle, reference: Reference, *, device: str = "cpu") -> Parity:
    """Compare a bundle with the outputs of its final model in training, which ran on ``device``."""
    return _check(bundle, reference, tolerance_for(device), "those that the final model gave in training")


def check_parity(bundle: Bundle, network: Network, data: LabelledWindows) -> Parity:
    """Compare a bundle with a network that PyTorch runs now, from raw windows."""
    windows = data.sample(N_WINDOWS)
    reference = Reference(windows, window_probabilities(network, windows))
    return _check(bundle, reference, TOLERANCE, "the trained network's")


def from_raw_windows(network: Network) -> Predict:
    """Run a network as its bundle would: from raw windows, and a spiking one in the runtime's simulator."""
    if not isinstance(network, SpikingNetwork):
        return partial(window_probabilities, network)
    exported = network.export()
    return lambda windows: softmax(simulate(exported.kind, exported.arrays, exported.constants, windows), axis=1)


def difference(run: Predict, reference: Reference, batch_size: int = BATCH_SIZES[-1]) -> float:
    """The largest difference between a probability from ``run`` and the reference's. NaN if either has one."""
    windows = reference.windows_uv
    found = np.concatenate([run(windows[i : i + batch_size]) for i in range(0, len(windows), batch_size)])
    return float(np.abs(found - reference.probabilities).max())


def require_within(found: float, tolerance: float, what: str) -> float:
    """Return the difference ``found`` if it is within ``tolerance``, or raise a parity error that names ``what``."""
    if not found <= tolerance:
        raise UserError(
            f"parity fails: {what} by {found:.2g}, and {tolerance:g} is allowed. If eegops, PyTorch or the model's "
            "code changed since training, train again. In a family of your own, the front must not be random, "
            "learned or fitted, and all that is trained must be in state_dict."
        )
    return found


def _check(bundle: Bundle, reference: Reference, tolerance: float, source: str) -> Parity:
    differences = {
        size: require_within(
            difference(bundle.predict_windows, reference, size),
            tolerance,
            f"at batch size {size} the export's probabilities differ from {source}",
        )
        for size in BATCH_SIZES
    }
    return Parity(n_windows=len(reference.windows_uv), tolerance=tolerance, max_difference=differences)
