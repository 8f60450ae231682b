import numpy as np
import pytest

from eegops.export.onnx_sorting import comparisons


@pytest.mark.parametrize("n", range(1, 17))
def test_the_network_sorts_every_sequence_of_zeros_and_ones_and_so_everything(n):
    rows = np.arange(2**n) >> np.arange(n)[:, None] & 1
    expected = np.sort(rows, axis=0)
    for pairs in comparisons(n):
        assert len(set(np.ravel(pairs))) == 2 * len(pairs)
        for pair in map(list, pairs):
            rows[pair] = np.sort(rows[pair], axis=0)
    np.testing.assert_array_equal(rows, expected)
