"""Input spikes, indexed in the two ways that the feed-forward kernel reads them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegops_models.kernels.compilation import kernel

GROUP_SIZE = 7
GROUP_ROWS = 2**GROUP_SIZE


class SpikeIndex(NamedTuple):
    """The spikes of a batch, by step and by input.

    Inputs form groups of ``GROUP_SIZE``. ``rows[window, step, group]`` is ``group * GROUP_ROWS`` plus a bit
    for each of the group's inputs that spiked. Input ``i`` of window ``w`` spiked at the steps
    ``steps[starts[w, i] : starts[w, i + 1]]``.
    """

    rows: NDArray[np.uint32]
    starts: NDArray[np.uint32]
    steps: NDArray[np.uint32]


def index_spikes(spikes: NDArray[np.uint8]) -> SpikeIndex:
    """Index ``spikes [batch, steps, inputs]``."""
    n_windows, n_steps, n_inputs = spikes.shape
    index = SpikeIndex(
        rows=np.empty((n_windows, n_steps, -(-n_inputs // GROUP_SIZE)), np.uint32),
        starts=np.empty((n_windows, n_inputs + 1), np.uint32),
        steps=np.empty(np.count_nonzero(spikes) + 1, np.uint32),
    )
    index.rows[:] = np.arange(index.rows.shape[2]) * GROUP_ROWS
    _fill(spikes, *index)
    return index


@kernel
def _fill(
    spikes: NDArray[np.uint8], rows: NDArray[np.uint32], starts: NDArray[np.uint32], steps: NDArray[np.uint32]
) -> None:
    n_windows, n_steps, n_inputs = spikes.shape
    n_events = np.uint64(0)
    for window in range(n_windows):
        for source in range(n_inputs):
            starts[window, source] = n_events
            group, bit = divmod(source, GROUP_SIZE)
            for step in range(n_steps):
                spiked = np.uint64(spikes[window, step, source] != 0)
                rows[window, step, group] += spiked << np.uint64(bit)
                steps[n_events] = step
                n_events += spiked
        starts[window, n_inputs] = n_events
