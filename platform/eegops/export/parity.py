"""Checking that an export, loaded as its users load it, answers as the trained network does."""

import numpy as np
from pydantic import BaseModel

from eegops.errors import UserError
from eegops.preparation.windows import LabelledWindows
from eegops.runtime.bundle import Bundle
from eegops.training.networks import window_probabilities
from eegops_models.contract import Network

TOLERANCE = 1e-4
BATCH_SIZES = (1, 37)
_N_WINDOWS = 74


class Parity(BaseModel):
    n_windows: int
    tolerance: float
    max_difference: dict[int, float]
    """The largest difference in a probability, for each batch size."""


def check_parity(bundle: Bundle, network: Network, data: LabelledWindows) -> Parity:
    windows = data.sample(_N_WINDOWS)
    expected = window_probabilities(network, windows)
    differences = {}
    for size in BATCH_SIZES:
        batches = [bundle.predict_windows(windows[i : i + size]) for i in range(0, len(windows), size)]
        differences[size] = difference = float(np.abs(np.concatenate(batches) - expected).max())
        if not difference <= TOLERANCE:
            raise UserError(
                f"parity fails: at batch size {size} the export's probabilities differ from the trained "
                f"network's by {difference:.2g}, and {TOLERANCE:g} is allowed. If eegops or PyTorch changed "
                "since training, train again."
            )
    return Parity(n_windows=len(windows), tolerance=TOLERANCE, max_difference=differences)
