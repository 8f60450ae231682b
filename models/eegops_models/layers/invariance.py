"""First differences of a window that do not depend on its reference, its overall gain or mains hum."""

from collections.abc import Collection
from typing import Annotated, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Signal

Nuisance = Literal["mains", "reference", "lost-channels", "gain"]
InvariantTo = Annotated[
    tuple[Nuisance, ...],
    Field(
        description="What the front removes from each window: any of mains, reference, lost-channels and gain.",
        exclude_if=lambda value: not value,
    ),
]
"""The type of the option ``invariant_to``. Empty, it is left out of a record, whose digest then stays as released."""

FLAT_UV = 1e-3
"""A channel is lost if none of its steps reaches this."""
LEVEL_UV = 4.0
"""The mean absolute slope to which the median channel is scaled."""
LOUDEST = 2.5
"""No channel's mean absolute slope is left above this multiple of the median channel's."""

_MAINS_HZ = (50, 60)
_LOW_PASS_HZ = 40
_FILTER_REACH_S = 1 / 32
_LEVEL_FLOOR_UV = 1e-6


def mains_filter(sfreq: float) -> NDArray[np.float64]:
    """Design a short symmetric low-pass filter with zeros at exactly 50 and 60 Hz, and a gain of 1 at 0 Hz.

    It is the filter with those zeros that is nearest to a Hamming-windowed sinc with its cut-off at 40 Hz.
    """
    reach = round(_FILTER_REACH_S * sfreq)
    seconds = np.arange(-reach, reach + 1) / sfreq
    taps = np.sinc(2 * _LOW_PASS_HZ * seconds) * np.hamming(len(seconds))
    hum = np.cos(2 * np.pi * np.outer(seconds, _MAINS_HZ))
    taps -= hum @ np.linalg.lstsq(hum, taps, rcond=1e-9)[0]
    return np.asarray(taps / taps.sum())


def removable(signal: Signal, wanted: Collection[Nuisance]) -> set[Nuisance]:
    """Select the nuisances that can be removed from this signal.

    Bipolar pairs have no common reference, and of one or two electrodes too little is left without it. A signal
    sampled below 100 Hz holds no mains.
    """
    possible: dict[Nuisance, bool] = {
        "mains": signal.sfreq >= 2 * min(_MAINS_HZ),
        "reference": signal.n_channels > 2 and not signal.bipolar,
        "lost-channels": signal.n_channels > 1,
        "gain": True,
    }
    chosen = {nuisance for nuisance in wanted if possible[nuisance]}
    if "mains" in chosen and signal.window_samples <= 2 * (n_taps := len(mains_filter(signal.sfreq))):
        raise ValueError(
            f"removing mains needs a window of more than {2 * n_taps} samples; "
            "lengthen it, or take mains out of invariant_to"
        )
    return chosen


def middle_channels(values: Tensor) -> tuple[Tensor, Tensor]:
    """Find the lower and the upper median over axis 1, which is kept. With an odd count they are the same."""
    n = values.shape[1]
    lowest = values.topk(n // 2 + 1, dim=1, largest=False).values
    return lowest[:, (n - 1) // 2 : (n + 1) // 2], lowest[:, n // 2 :]


def fill_lost(slopes: Tensor, lost: Tensor) -> Tensor:
    """Put the previous channel, reversed in time, in the place of each ``lost [batch, channels, 1]`` one.

    That has the power and spectrum of EEG, and is not correlated with any other channel.
    """
    return torch.where(lost, torch.cat([slopes[:, -1:], slopes[:, :-1]], dim=1).flip(-1), slopes)


class InvariantSlopes(nn.Module):
    """Turn ``[batch, channels, samples]`` in µV into first differences of the same shape, without the nuisances.

    The steps come in this order, each if it is wanted and suits the signal:

    - ``mains``: apply ``mains_filter``. Samples for which it would reach past the window are zero.
    - ``reference``: subtract each sample's median over channels. Unlike the mean, it does not spread one
      electrode's noise to the others.
    - ``lost-channels``: replace flat channels as ``fill_lost`` does.
    - ``gain``: scale the median channel to ``LEVEL_UV``, and turn down any that is over ``LOUDEST`` times that.
    """

    taps: Tensor

    def __init__(self, signal: Signal, invariant_to: Collection[Nuisance]) -> None:
        super().__init__()
        self.removes = removable(signal, invariant_to)
        taps = mains_filter(signal.sfreq) if "mains" in self.removes else np.ones(1)
        self.register_buffer("taps", torch.from_numpy(taps).float(), persistent=False)

    def forward(self, eeg: Tensor) -> Tensor:
        slopes = steps = eeg[..., 1:] - eeg[..., :-1]
        n_channels, reach = eeg.shape[1], len(self.taps) // 2
        if "mains" in self.removes:
            slopes = nn.functional.conv1d(slopes, self.taps.repeat(n_channels, 1, 1), groups=n_channels)
        slopes = nn.functional.pad(slopes, (reach + 1, reach))
        if "reference" in self.removes:
            lower, upper = middle_channels(slopes)
            slopes = slopes - (lower + upper) / 2
        if "lost-channels" in self.removes:
            slopes = fill_lost(slopes, steps.abs().amax(dim=-1, keepdim=True) < FLAT_UV)
        if "gain" in self.removes:
            levels = slopes.abs().mean(dim=-1, keepdim=True) + _LEVEL_FLOOR_UV
            slopes = slopes * (LEVEL_UV / torch.maximum(middle_channels(levels)[0], levels / LOUDEST))
        return slopes
