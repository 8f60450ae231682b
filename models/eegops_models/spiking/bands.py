"""The spiking network for devices: band filters, level-crossing spikes, few neurons, 8-bit weights."""

from dataclasses import replace

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Signal, SpikingExport
from eegops_models.spiking.encoder import LEVELS_PER_UV
from eegops_models.spiking.feedforward import FeedForwardOptions, FeedForwardSNN
from eegops_models.spiking.level_crossing import FILTER_BITS, LARGEST_SLOPE_UV, LevelCrossingEncoder

_WEIGHT_STEP = 2.0**-7


class BandOptions(FeedForwardOptions):
    """Settings of ``snn-bands``."""

    bands_hz: tuple[tuple[float, float], ...] = Field(
        default=((4, 8), (8, 13), (13, 30)), min_length=1, description="Frequency bands."
    )
    step_uv: float = Field(default=2.0, gt=0, description="Distance between levels for a band at 10 Hz.")
    dropout: float = Field(default=0.1, ge=0, lt=1, description="Dropout of whole neurons.")
    init: float = Field(default=0.3)
    common: float = Field(default=0.3)


class BandSNN(FeedForwardSNN):
    """A neuron that weighs up and down spikes oppositely rebuilds a spatially filtered band in its membrane,
    and fires more the stronger that is. Each neuron starts as such a filter of one band."""

    options_type = BandOptions
    front: LevelCrossingEncoder

    def __init__(self, signal: Signal, options: BandOptions) -> None:
        super().__init__(signal, options)
        self.normalise = nn.BatchNorm1d(options.n_neurons, affine=False)
        self.dropout = nn.Dropout(options.dropout)

    def make_input(self, options: BandOptions) -> tuple[nn.Module, Tensor]:  # type: ignore[override]
        front = LevelCrossingEncoder(self.signal, options.bands_hz, options.step_uv)
        n_bands, n_neurons = len(options.bands_hz), options.n_neurons
        own_band = torch.arange(n_bands)[:, None, None] == torch.arange(n_neurons) % n_bands
        opposite, alike = torch.randn(2, n_bands, self.signal.n_channels, n_neurons) * own_band
        weight = torch.cat([options.common * alike + opposite, options.common * alike - opposite]).flatten(
            0, 1
        )
        return front, options.init * weight * options.threshold

    def weights(self) -> Tensor:
        """Rounded to 8 bits, with gradients that pass straight through."""
        fixed = self.input_weight.detach()
        return (fixed / _WEIGHT_STEP).round().clamp(-127, 127) * _WEIGHT_STEP + (self.input_weight - fixed)

    def read_out(self, traces: Tensor) -> Tensor:
        if self.training and len(traces) == 1:  # a lone window has no spread to normalise by
            weight, bias = self.output_layer()
            return traces @ weight + bias
        logits: Tensor = self.output(self.dropout(self.normalise(traces)))
        return logits

    def output_layer(self) -> tuple[Tensor, Tensor]:
        weight, bias = super().output_layer()
        mean, variance = self.normalise.running_mean, self.normalise.running_var
        assert mean is not None
        assert variance is not None
        weight = weight * (variance[:, None] + self.normalise.eps).rsqrt()
        return weight, bias - mean @ weight

    def encoder_operations(self) -> tuple[float, float]:
        filtered = self.front.n_inputs / 2 * self.signal.window_samples
        return 3 * filtered, 3 * filtered + 2 * self.signal.n_channels * self.signal.window_samples

    def export(self) -> SpikingExport:
        exported = super().export()
        return replace(
            exported,
            arrays=exported.arrays | {"filters": self.front.filters.cpu().numpy()},
            constants=exported.constants
            | {
                "encoder": "level-crossing",
                "filter_bits": FILTER_BITS,
                "largest_slope": LARGEST_SLOPE_UV * LEVELS_PER_UV,
                "weight_step": _WEIGHT_STEP,
            },
        )
