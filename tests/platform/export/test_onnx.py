"""The rewritten steps of a front against known answers, and the heads of folds against PyTorch."""

import numpy as np
import pytest
import torch
from scipy.stats import ortho_group
from torch import nn

from eegops.config.recipe import Recipe
from eegops.export import fold_graphs
from eegops.export.onnx_graph import head_graph
from eegops.export.onnx_rewrites import SeriesLog, rewritten
from eegops.training.networks import build_network
from eegops_models.layers.matrix_log import MatrixLog


@pytest.mark.parametrize(("size", "floor"), [(1, 0.01), (2, 0.4), (4, 0.0025), (14, 0.01 / 14), (32, 0.01 / 32)])
def test_the_series_is_the_matrix_logarithm_down_to_the_floor(size, floor):
    front = nn.Sequential(MatrixLog(size, floor))
    (series,) = rewritten(front)
    assert (type(series), type(front[0])) == (SeriesLog, MatrixLog)
    rotation = ortho_group.rvs(size, random_state=0)
    spectra = (np.geomspace(floor, 1, size), np.full(size, floor), np.ones(size))
    matrices = np.array([rotation * spectrum @ rotation.T for spectrum in spectra], np.float32)
    expected = [rotation * np.log(spectrum) @ rotation.T for spectrum in spectra]
    np.testing.assert_allclose(series(torch.from_numpy(matrices)), expected, atol=2e-4)


def test_a_floor_that_no_short_series_reaches_keeps_the_square_roots():
    assert type(rewritten(nn.Sequential(MatrixLog(4, 1e-6)))[0]) is MatrixLog


@pytest.mark.slow
def test_a_head_whose_weights_cannot_be_exchanged_is_exported_anew(store):
    """The final model's temperature of 1 leaves no trace in its graph."""
    final, fold = (build_network(Recipe(family="covariance"), store.description).eval() for _ in range(2))
    fold.temperature.fill_(3)
    with torch.no_grad():
        windows = torch.from_numpy(store.sample(5))
        features, expected = fold.front(windows).numpy(), fold(windows).softmax(dim=1)
    _, run = fold_graphs.fold_head(head_graph(final), final, fold, features)
    np.testing.assert_allclose(run(features), expected, atol=1e-5)
