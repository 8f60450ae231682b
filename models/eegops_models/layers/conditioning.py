"""Making a raw window fit for a network, without looking beyond the window."""

import torch
from torch import Tensor, nn

_LINEAR_UV = 10.0


class Condition(nn.Module):
    """``[batch, channels, samples]`` in µV to ``[batch, samples, channels]``.

    Pre-emphasis ``x[t] - emphasis · x[t - 1]`` flattens the 1/f slope, each channel loses its mean, and a
    signed logarithm, near linear below 10 µV, keeps blinks and railed samples from swamping the rest.
    """

    def __init__(self, emphasis: float) -> None:
        super().__init__()
        self.emphasis = emphasis

    def forward(self, eeg: Tensor) -> Tensor:
        eeg = eeg - eeg[..., :1]  # before any sum, where a large offset would cost float32 its digits
        eeg = eeg - self.emphasis * torch.cat([eeg[..., :1], eeg[..., :-1]], dim=-1)
        eeg = (eeg - eeg.mean(dim=-1, keepdim=True)) / _LINEAR_UV
        return (eeg.sign() * (1 + eeg.abs()).log()).mT
