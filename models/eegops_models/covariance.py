"""Logistic regression on the log-covariances of frequency bands: the baseline to beat."""

import torch
from pydantic import Field
from torch import Tensor

from eegops_models.contract import ABSENT_LOGIT, Batches, Options, Signal, gather
from eegops_models.layers.band_covariance import BandLogCovariance
from eegops_models.layers.channel_blocks import BlockChannels
from eegops_models.linear import LinearEstimator


class CovarianceOptions(Options):
    bands_hz: tuple[tuple[float, float], ...] = Field(
        ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45)), min_length=1, description="Frequency bands."
    )
    shrinkage: float = Field(0.02, ge=0.001, le=1, description="Share moved toward a multiple of identity.")
    c: float = Field(0.001, gt=0, description="Inverse strength of the L2 penalty.")
    block_channels: BlockChannels = None


class CovarianceModel(LinearEstimator):
    """Logistic regression on the matrix logarithms of band covariances: the baseline."""

    options_type = CovarianceOptions

    def __init__(self, signal: Signal, options: CovarianceOptions) -> None:
        front = BandLogCovariance(signal, options.bands_hz, options.shrinkage, options.block_channels)
        super().__init__(signal, options, front, front.n_features)
        self.c = options.c

    def fit(self, features: Tensor, labels: Tensor) -> None:
        self.fit_batches(lambda: [(features, labels)])

    @torch.no_grad()
    def fit_batches(self, batches: Batches) -> None:
        """Standardise batch by batch and gather on the CPU, where scikit-learn needs all windows at once."""
        from sklearn.linear_model import LogisticRegression

        features, labels = gather((self.standardise(values).cpu(), classes.cpu()) for values, classes in batches())
        solver = LogisticRegression(C=self.c, class_weight="balanced", max_iter=1000)
        solver.fit(features.numpy(), labels.numpy())
        # With two classes scikit-learn gives one row, the second class's log-odds; the first's logit is 0.
        present = solver.classes_.tolist()
        rows = present[-len(solver.coef_) :]
        self.linear.bias.fill_(ABSENT_LOGIT)[present] = 0
        self.linear.weight.zero_()[rows] = torch.from_numpy(solver.coef_).to(self.linear.weight)
        self.linear.bias[rows] = torch.from_numpy(solver.intercept_).to(self.linear.bias)
