"""The model for unseen people: artefact-resistant band features under a heavily shrunk linear discriminant.

A few dozen people cannot pin down a flexible model, so what is flexible here is the features alone.
"""

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import ABSENT_LOGIT, Options, Signal
from eegops_models.layers.band_correlation import BandCorrelation, RelativeSpectrum, SuppressArtefacts
from eegops_models.linear import LinearEstimator


class FlagshipOptions(Options):
    ridge: float = Field(3.0, gt=0, description="Added to each standardised feature's variance in a class.")


class FlagshipFeatures(nn.Module):
    def __init__(self, signal: Signal) -> None:
        super().__init__()
        self.suppress_artefacts = SuppressArtefacts(signal.sfreq)
        self.correlation, self.spectrum = BandCorrelation(signal), RelativeSpectrum(signal)
        self.n_features = self.correlation.n_bands * self.correlation.n_values + self.spectrum.n_features

    def forward(self, eeg: Tensor) -> Tensor:
        samples = self.suppress_artefacts(eeg)
        return torch.cat([self.correlation(samples).flatten(1), self.spectrum(samples)], dim=1)


class Flagship(LinearEstimator):
    options_type = FlagshipOptions

    def __init__(self, signal: Signal, options: FlagshipOptions) -> None:
        front = FlagshipFeatures(signal)
        super().__init__(signal, options, front, front.n_features)
        self.ridge = options.ridge

    @torch.no_grad()
    def fit(self, features: Tensor, labels: Tensor) -> None:
        present, labels, counts = labels.unique(return_inverse=True, return_counts=True)
        values = self.standardise(features)
        means = torch.stack([values[labels == label].mean(dim=0) for label in range(len(present))])
        residuals = values.sub_(means[labels]).mul_((len(present) * counts[labels, None]).rsqrt())
        centre = means.mean(dim=0)
        weight = _solve_ridge(residuals, (means - centre).T, self.ridge).T
        self.linear.weight.zero_()[present] = weight
        self.linear.bias.fill_(ABSENT_LOGIT)[present] = -(weight * (means + centre) / 2).sum(dim=1)


def _solve_ridge(rows: Tensor, targets: Tensor, ridge: float) -> Tensor:
    """``(rowsᵀ rows + ridge I)⁻¹ targets``, through the smaller of the two Gram matrices."""
    wide = rows.shape[0] < rows.shape[1]
    gram = rows @ rows.T if wide else rows.T @ rows
    gram.diagonal().add_(ridge)
    factor = torch.linalg.cholesky(gram)
    if wide:
        return (targets - rows.T @ torch.cholesky_solve(rows @ targets, factor)) / ridge
    return torch.cholesky_solve(targets, factor)
