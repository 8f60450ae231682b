"""A residual network on scalp images, a baseline of Delvigne et al. 2022."""

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.band_features import BandFeatureNetwork, BandFeatureOptions


class ResNetOptions(BandFeatureOptions):
    image_size: int = Field(12, ge=4, description="Pixels along each side of a scalp image.")
    filters: tuple[PositiveInt, ...] = Field(
        (16, 32), min_length=1, description="Filters of each residual block. Later blocks halve the image."
    )
    dropout: float = Field(0.2, ge=0, lt=1, description="Dropout before the last layer.")


def interpolation(positions: Tensor, size: int) -> Tensor:
    """Compute the weights ``[channels, size²]`` of inverse-distance interpolation, on a grid around the electrodes."""
    line = torch.linspace(-1, 1, size) * positions.abs().max()
    weights = (torch.cdist(positions, torch.cartesian_prod(line, line)) + 1e-4) ** -4
    return weights / weights.sum(dim=0)


class _ResidualBlock(nn.Module):
    def __init__(self, n_inputs: int, n_filters: int, stride: int) -> None:
        super().__init__()
        self.residual = nn.Sequential(
            nn.Conv2d(n_inputs, n_filters, 3, stride, padding=1, bias=False),
            nn.BatchNorm2d(n_filters),
            nn.ReLU(),
            nn.Conv2d(n_filters, n_filters, 3, padding=1, bias=False),
            nn.BatchNorm2d(n_filters),
        )
        self.shortcut = nn.Conv2d(n_inputs, n_filters, 1, stride) if stride > 1 else nn.Identity()

    def forward(self, images: Tensor) -> Tensor:
        return torch.relu(self.residual(images) + self.shortcut(images))


class ScalpResNet(BandFeatureNetwork):
    """Residual blocks on scalp images, with one plane for each band, slice and feature. Needs 10-20 names."""

    options_type = ResNetOptions
    needs_positions = True
    pixels: Tensor

    def __init__(self, signal: Signal, options: ResNetOptions) -> None:
        super().__init__(signal, options)
        if len(signal.positions) != signal.n_channels:
            raise ValueError("scalp images need each channel's position; give the channels 10-20 names")
        self.size = side = options.image_size
        self.register_buffer("pixels", interpolation(torch.tensor(signal.positions), side))
        width = options.filters[0]
        # A 1 × 1 convolution commutes with the interpolation, so it runs on electrodes, not on pixels.
        self.stem = nn.Linear(self.n_features // signal.n_channels, width)
        self.blocks = nn.Sequential()
        for number, n_filters in enumerate(options.filters):
            self.blocks.append(_ResidualBlock(width, n_filters, stride=2 if number else 1))
            width, side = n_filters, (side + 1) // 2 if number else side
        # Where on the scalp something happens matters, so the image is not averaged away.
        self.head = nn.Sequential(
            nn.Flatten(), nn.Dropout(options.dropout), nn.Linear(width * side**2, signal.n_classes)
        )

    def classify(self, features: Tensor) -> Tensor:
        planes = self.stem(self.scaled(features).unflatten(1, self.shape).movedim(3, 1).flatten(2))
        images = (planes.mT @ self.pixels).unflatten(-1, (self.size, self.size))
        logits: Tensor = self.head(self.blocks(images))
        return logits
