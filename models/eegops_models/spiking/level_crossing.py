"""Level-crossing spikes of causally filtered bands, in whole numbers, as a microcontroller makes them."""

import math
from collections.abc import Collection, Sequence

import torch
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.invariance import (
    LOUDEST,
    InvariantTo,
    Nuisance,
    fill_lost,
    mains_filter,
    middle_channels,
    removable,
)
from eegops_models.spiking.encoder import LEVELS_PER_UV

FILTER_BITS = 12
LARGEST_SLOPE_UV = 64
LARGEST_STEP = 2**17
"""In levels, which is 2 mV. A filtered step then fits 32 bits."""
GAIN_BITS = 12
LEVEL = 5 * LEVELS_PER_UV
"""The mean absolute slope to which the median channel is scaled: about that of scalp EEG at 128 Hz."""
LOUDEST_FIXED = round(LOUDEST * 2**GAIN_BITS)


def band_pass(low_hz: float, high_hz: float, sfreq: float) -> tuple[int, int, int]:
    """``b, a1, a2`` of the Butterworth filter ``b (1 − z⁻²) / (1 + a1 z⁻¹ + a2 z⁻²)``, in fixed point."""
    if not 0 < low_hz < high_hz < sfreq / 2:
        raise ValueError(f"bands_hz: {low_hz:g} to {high_hz:g} Hz does not lie below {sfreq / 2:g} Hz")
    low, high = math.tan(math.pi * low_hz / sfreq), math.tan(math.pi * high_hz / sfreq)
    width, centre = high - low, low * high
    unit = 2**FILTER_BITS / (1 + width + centre)
    return round(width * unit), round(2 * (centre - 1) * unit), round((1 - width + centre) * unit)


class IntegerSlopes(nn.Module):
    """``InvariantSlopes`` in whole numbers, so that every device gets the same spikes.

    It turns ``int64`` levels ``[batch, channels, samples]`` into first differences of the same shape.
    """

    def __init__(self, signal: Signal, invariant_to: Collection[Nuisance]) -> None:
        super().__init__()
        self.removes = removable(signal, invariant_to)
        taps = mains_filter(signal.sfreq) if "mains" in self.removes else [1.0]
        self.taps = [round(tap * 2**FILTER_BITS) for tap in taps]

    def forward(self, levels: Tensor) -> Tensor:
        steps = levels.diff().clamp(-LARGEST_STEP, LARGEST_STEP).int()
        reach, n_valid = len(self.taps) // 2, steps.shape[-1] - len(self.taps) + 1
        total = torch.full_like(steps[..., :n_valid], 2 ** (FILTER_BITS - 1))
        for shift, tap in enumerate(self.taps):
            total.add_(steps[..., shift : shift + n_valid], alpha=tap)
        slopes = nn.functional.pad(total >> FILTER_BITS, (reach + 1, reach))
        if "reference" in self.removes:
            lower, upper = middle_channels(slopes)
            slopes = slopes - ((lower + upper) >> 1)
        if "lost-channels" in self.removes:
            slopes = fill_lost(slopes, ~steps.any(dim=-1, keepdim=True))
        if "gain" in self.removes:
            sums = slopes.abs().sum(dim=-1, keepdim=True)
            divisor = torch.maximum(middle_channels(sums)[0], (sums << GAIN_BITS) // LOUDEST_FIXED).clamp_min(1)
            slopes = (slopes * ((LEVEL * slopes.shape[-1] << GAIN_BITS) // divisor)) >> GAIN_BITS
        return slopes


class LevelCrossingEncoder(nn.Module):
    """Turn µV ``[batch, channels, samples]`` into ``uint8`` spikes ``[batch, steps, 2 × bands × channels]``.

    The first difference is clipped against artefacts, loses its mean over channels if there are three or
    more, and passes through each band's filter. Whenever a band is a step above its last level, the level
    rises by a step and an up spike fires; likewise downward. All up spikes come first, band by band. Each
    window starts from rest. With ``invariant_to``, ``IntegerSlopes`` takes the place of the plain difference,
    and the mean over channels stays.
    """

    filters: Tensor
    """``[bands, 4]``: ``b``, ``a1``, ``a2`` and the step."""

    def __init__(
        self, signal: Signal, bands_hz: Sequence[tuple[float, float]], step_uv: float, invariant_to: InvariantTo = ()
    ) -> None:
        super().__init__()
        self.slopes = IntegerSlopes(signal, invariant_to) if invariant_to else None
        step = max(1, round(step_uv * LEVELS_PER_UV))
        # A band's slope grows with its frequency. So does its step, and all bands spike about as often.
        rows = [
            (*band_pass(low, high, signal.sfreq), round(step * math.sqrt(low * high) / 10)) for low, high in bands_hz
        ]
        self.register_buffer("filters", torch.tensor(rows, dtype=torch.int32), persistent=False)
        self.average_reference = signal.n_channels > 2 and not invariant_to
        self.n_inputs = 2 * len(rows) * signal.n_channels

    def forward(self, eeg: Tensor) -> Tensor:
        levels = (eeg.detach().double() * LEVELS_PER_UV).round()
        steps = self.slopes(levels.long()) if self.slopes else levels.diff(prepend=levels[..., :1])
        largest = LARGEST_SLOPE_UV * LEVELS_PER_UV
        clipped = nn.functional.pad(steps.clamp(-largest, largest).int(), (2, 0))
        slopes = clipped.permute(2, 0, 1)[:, :, None].contiguous()  # [samples, batch, 1, channels]
        if self.average_reference:
            slopes = slopes - slopes.sum(dim=-1, keepdim=True, dtype=torch.int32) // eeg.shape[1]
        b, a1, a2, step = self.filters.T[..., None]
        driven = b * (slopes[2:] - slopes[:-2]) + 2 ** (FILTER_BITS - 1)
        last = before = level = torch.zeros_like(driven[0])
        moves = []
        for drive in driven.unbind():
            last, before = (drive - a1 * last - a2 * before) >> FILTER_BITS, last
            move = (last - level).div(step, rounding_mode="trunc").clamp(-1, 1)
            moves.append(move)
            level = level + move * step
        moved = torch.stack(moves, dim=1).flatten(2)
        return torch.cat([moved > 0, moved < 0], dim=-1).to(torch.uint8)
