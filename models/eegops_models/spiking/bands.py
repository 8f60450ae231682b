"""The spiking network for devices: band filters, level-crossing spikes, few neurons, 8-bit weights."""

import math
from dataclasses import replace

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Signal, SpikingExport
from eegops_models.layers.invariance import InvariantTo
from eegops_models.spiking.encoder import LEVELS_PER_UV
from eegops_models.spiking.feedforward import FeedForwardOptions, FeedForwardSNN
from eegops_models.spiking.level_crossing import (
    FILTER_BITS,
    GAIN_BITS,
    LARGEST_SLOPE_UV,
    LARGEST_STEP,
    LEVEL,
    LOUDEST_FIXED,
    LevelCrossingEncoder,
)

_WEIGHT_STEP = 2.0**-7
# These let one learning rate suit the spatial filters, the weights on activity and the output.
_ACTIVITY_SCALE = 0.1
_OUTPUT_SCALE = 0.3


class BandOptions(FeedForwardOptions):
    """Settings of ``snn-bands``."""

    bands_hz: tuple[tuple[float, float], ...] = Field(
        default=((2, 6), (8, 13), (20, 45)), min_length=1, description="Frequency bands."
    )
    step_uv: float = Field(default=2.0, gt=0, description="Distance between levels for a band at 10 Hz.")
    filter_norm: float = Field(default=1.0, gt=0, description="Length of a neuron's spatial filter.")
    across_bands: bool = Field(default=True, description="Let a neuron count the other bands' spikes too.")
    invariant_to: InvariantTo = ()


class BandSNN(FeedForwardSNN):
    """A small spiking network for devices: level-crossing spikes of three bands, and 8-bit weights.

    Each neuron belongs to one band and has two weights for each channel. Up spikes get their sum, and down
    spikes their difference. Through the weight that changes sign, the membrane rebuilds a spatially filtered
    band, and the neuron fires more the stronger that is. The other weight counts activity.
    """

    options_type = BandOptions
    options: BandOptions
    front: LevelCrossingEncoder
    own_band: Tensor

    def __init__(self, signal: Signal, options: BandOptions) -> None:
        super().__init__(signal, options)
        n_bands = len(options.bands_hz)
        band_of_input = torch.arange(n_bands).repeat_interleave(signal.n_channels)
        band_of_neuron = torch.arange(options.n_neurons) % n_bands
        self.register_buffer("own_band", band_of_input[:, None] == band_of_neuron, persistent=False)
        self.normalise = nn.BatchNorm1d(options.n_neurons, affine=False)
        nn.init.zeros_(self.output.weight)

    def make_input(self) -> tuple[nn.Module, Tensor]:
        front = LevelCrossingEncoder(
            self.signal, self.options.bands_hz, self.options.step_uv, self.options.invariant_to
        )
        opposite = torch.randn(front.n_inputs // 2, self.options.n_neurons) * self.signal.n_channels**-0.5
        return front, torch.cat([opposite, torch.zeros_like(opposite)])

    def weights(self) -> Tensor:
        """Return the input weights rounded to 8 bits. Gradients pass straight through the rounding."""
        opposite, alike = self.input_weight.chunk(2)
        opposite = self.options.filter_norm * nn.functional.normalize(opposite * self.own_band, dim=0)
        alike = _ACTIVITY_SCALE * (alike if self.options.across_bands else alike * self.own_band)
        weight = torch.cat([alike + opposite, alike - opposite])
        fixed = weight.detach()
        return (fixed / _WEIGHT_STEP).round().clamp(-127, 127) * _WEIGHT_STEP + (weight - fixed)

    def read_out(self, traces: Tensor) -> Tensor:
        if self.training and len(traces) > 1:  # a lone window has no spread to normalise by
            logits: Tensor = self.output(_OUTPUT_SCALE * self.normalise(traces))
            return logits
        weight, bias = self.output_layer()
        return traces @ weight + bias

    def output_layer(self) -> tuple[Tensor, Tensor]:
        weight, bias = super().output_layer()
        mean, variance = self.normalise.get_buffer("running_mean"), self.normalise.get_buffer("running_var")
        weight = _OUTPUT_SCALE * weight * (variance[:, None] + self.normalise.eps).rsqrt()
        return weight, bias - mean @ weight

    def encoder_operations(self) -> tuple[float, float]:
        """Count three products and three sums a sample for each band, and three sums for each channel.

        ``invariant_to`` adds, for each sample, a product a tap, one for the gain, and the median's comparisons.
        """
        filtered = self.front.n_inputs / 2 * self.signal.window_samples
        n_samples = self.signal.n_channels * self.signal.window_samples
        products, sums = 3 * filtered, 3 * filtered + 3 * n_samples
        if slopes := self.front.slopes:
            products += n_samples * (len(slopes.taps) + ("gain" in slopes.removes))
            sums += n_samples * math.log2(self.signal.n_channels) * ("reference" in slopes.removes)
        return products, sums

    def export(self) -> SpikingExport:
        exported = super().export()
        encoder: dict[str, float | int | str] = {
            "encoder": "level-crossing",
            "average_reference": int(self.front.average_reference),
            "filter_bits": FILTER_BITS,
            "largest_slope": LARGEST_SLOPE_UV * LEVELS_PER_UV,
            "weight_step": _WEIGHT_STEP,
        }
        arrays = exported.arrays | {"filters": self.front.filters.cpu().numpy()}
        if slopes := self.front.slopes:
            # Another name, so that a simulator that does not know these steps refuses the network.
            encoder |= {
                "encoder": "invariant-level-crossing",
                "removes": " ".join(sorted(slopes.removes)),
                "largest_step": LARGEST_STEP,
                "gain_bits": GAIN_BITS,
                "level": LEVEL,
                "loudest": LOUDEST_FIXED,
            }
            arrays["mains_taps"] = np.array(slopes.taps, np.int32)
        return replace(exported, arrays=arrays, constants=exported.constants | encoder)
