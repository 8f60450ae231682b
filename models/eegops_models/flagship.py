"""The default model for unseen people: artefact-resistant band features and a shrunk linear discriminant.

A few dozen people are too few to fit a flexible classifier, so all non-linear work is in the fixed features.
"""

from collections.abc import Iterator

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import ABSENT_LOGIT, Batches, Options, Signal
from eegops_models.layers.band_correlation import (
    SHRINKAGE,
    BandCorrelation,
    BandFourier,
    CorrelationShrinkage,
    NarrowBandShrinkage,
    RelativeSpectrum,
    SuppressArtefacts,
)
from eegops_models.layers.channel_blocks import BlockChannels
from eegops_models.layers.invariance import InvariantTo
from eegops_models.linear import LinearEstimator
from eegops_models.ridge import solve_ridge

_BATCH_WINDOWS = 128


class FlagshipOptions(Options):
    ridge: float = Field(3.0, gt=0, description="Added to each standardised feature's variance in a class.")
    block_channels: BlockChannels = None
    correlation_shrinkage: CorrelationShrinkage = SHRINKAGE
    narrow_band_shrinkage: NarrowBandShrinkage = None
    invariant_to: InvariantTo = ()


class FlagshipFeatures(nn.Module):
    """Turn ``[batch, channels, samples]`` in µV into ``[batch, features]``: band correlations, then spectra."""

    def __init__(self, signal: Signal, options: FlagshipOptions) -> None:
        super().__init__()
        self.suppress_artefacts = SuppressArtefacts(signal, options.invariant_to)
        self.fourier = BandFourier(signal)
        self.correlation = BandCorrelation(
            signal.n_channels,
            self.fourier.band_sizes,
            options.block_channels,
            options.correlation_shrinkage,
            options.narrow_band_shrinkage,
        )
        self.spectrum = RelativeSpectrum(
            signal.n_channels, self.fourier.frequencies_hz, released_order=not options.invariant_to
        )
        self.n_features = self.correlation.n_bands * self.correlation.n_values + self.spectrum.n_features

    def forward(self, eeg: Tensor) -> Tensor:
        coefficients = self.fourier(self.suppress_artefacts(eeg))
        return torch.cat([self.correlation(coefficients).flatten(1), self.spectrum(coefficients)], dim=1)


class Flagship(LinearEstimator):
    """Band correlations and spectra under a shrunk linear discriminant."""

    options_type = FlagshipOptions

    def __init__(self, signal: Signal, options: FlagshipOptions) -> None:
        front = FlagshipFeatures(signal, options)
        super().__init__(signal, options, front, front.n_features)
        self.ridge = options.ridge

    def fit(self, features: Tensor, labels: Tensor) -> None:
        self.fit_batches(lambda: zip(features.split(_BATCH_WINDOWS), labels.split(_BATCH_WINDOWS), strict=True))

    @torch.no_grad()
    def fit_batches(self, batches: Batches) -> None:
        """Fit the discriminant with one batch in memory at a time. Each class weighs the same."""
        counts, class_means = self._class_means(batches)
        present = counts > 0
        window_scale = (present.sum() * counts).float().rsqrt()[:, None]

        def residuals() -> Iterator[Tensor]:
            for features, labels in batches():
                yield (features - class_means[labels]).div_(self.standardise.std).mul_(window_scale[labels])

        means = self.standardise(class_means[present])
        centre = means.mean(dim=0)
        weight = solve_ridge(residuals, (means - centre).T, self.ridge).T
        self.linear.weight.zero_()[present] = weight
        self.linear.bias.fill_(ABSENT_LOGIT)[present] = -(weight * (means + centre) / 2).sum(dim=1)

    def _class_means(self, batches: Batches) -> tuple[Tensor, Tensor]:
        """Count each class's windows, and average their features ``[classes, features]``."""
        totals = torch.zeros_like(self.linear.weight, dtype=torch.float64)
        counts = torch.zeros_like(totals[:, 0])
        for features, labels in batches():
            members = nn.functional.one_hot(labels, len(counts)).T.double()
            totals.addmm_(members, features.double())
            counts += members.sum(dim=1)
        return counts, (totals / counts.clamp_min(1)[:, None]).float()
