"""Logistic regression on the log-covariances of frequency bands: the baseline to beat."""

from collections.abc import Iterable

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import ABSENT_LOGIT, Estimator, Options, Signal
from eegops_models.layers.band_covariance import BandLogCovariance
from eegops_models.layers.scaling import Standardise


class CovarianceOptions(Options):
    bands_hz: tuple[tuple[float, float], ...] = Field(
        ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45)), min_length=1, description="Frequency bands."
    )
    shrinkage: float = Field(0.02, ge=0.001, le=1, description="Share moved toward a multiple of identity.")
    c: float = Field(0.001, gt=0, description="Inverse strength of the L2 penalty.")


class CovarianceModel(Estimator):
    options_type = CovarianceOptions

    def __init__(self, signal: Signal, options: CovarianceOptions) -> None:
        super().__init__(signal, options)
        front = BandLogCovariance(signal, options.bands_hz, options.shrinkage)
        self.front = front
        self.c = options.c
        self.standardise = Standardise(front.n_features)
        self.linear = nn.Linear(front.n_features, signal.n_classes)

    def classify(self, features: Tensor) -> Tensor:
        logits: Tensor = self.linear(self.standardise(features))
        return logits

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        self.standardise.fit(batches)

    @torch.no_grad()
    def fit(self, features: Tensor, labels: Tensor) -> None:
        from sklearn.linear_model import LogisticRegression

        solver = LogisticRegression(C=self.c, class_weight="balanced", max_iter=1000)
        solver.fit(self.standardise(features).cpu().numpy(), labels.cpu().numpy())
        # With two classes scikit-learn gives one row, the second class's log-odds; the first's logit is 0.
        present = solver.classes_.tolist()
        rows = present[-len(solver.coef_) :]
        self.linear.bias.fill_(ABSENT_LOGIT)[present] = 0
        self.linear.weight.zero_()[rows] = torch.from_numpy(solver.coef_).to(features)
        self.linear.bias[rows] = torch.from_numpy(solver.intercept_).to(features)
