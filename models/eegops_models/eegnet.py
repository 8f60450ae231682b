"""EEGNet (Lawhern et al. 2018), a compact convolutional network and a common baseline."""

from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from eegops_models.contract import Signal
from eegops_models.layers.conditioning import RawNetwork, RawOptions
from eegops_models.layers.dropout import Dropout

_POOLS = (4, 8)
_SEPARABLE_SAMPLES = 16


class EEGNetOptions(RawOptions):
    temporal_filters: PositiveInt = Field(8, description="Temporal filters, F1.")
    depth: PositiveInt = Field(2, description="Spatial filters for each temporal one, D.")
    kernel_s: float = Field(0.5, gt=0, description="Length of the temporal filters.")
    dropout: float = Field(0.25, ge=0, lt=1, description="Dropout after each block.")


class EEGNet(RawNetwork):
    """EEGNet (Lawhern et al. 2018): temporal, spatial and separable convolutions.

    The spatial filters run before the temporal ones, which gives the same output for far less work.
    The original's batch norm between the two is left out: the one after them undoes it.
    """

    options_type = EEGNetOptions

    def __init__(self, signal: Signal, options: EEGNetOptions) -> None:
        super().__init__(signal, options)
        self.depth, n_maps = options.depth, options.temporal_filters * options.depth
        length = signal.window_samples // _POOLS[0] // _POOLS[1]
        if not length:
            raise ValueError(f"EEGNet needs windows of {_POOLS[0] * _POOLS[1]} samples; lengthen the window")
        kernel = max(1, round(options.kernel_s * signal.sfreq))
        self.temporal = nn.Conv1d(1, options.temporal_filters, kernel, bias=False)
        self.spatial = nn.Linear(signal.n_channels, n_maps, bias=False)
        self.blocks = nn.Sequential(
            *_finish_block(n_maps, _POOLS[0], options.dropout),
            nn.Conv1d(n_maps, n_maps, _SEPARABLE_SAMPLES, padding="same", groups=n_maps, bias=False),
            nn.Conv1d(n_maps, n_maps, 1, bias=False),
            *_finish_block(n_maps, _POOLS[1], options.dropout),
            nn.Flatten(),
        )
        self.output = nn.Linear(n_maps * length, signal.n_classes)

    def filter(self, samples: Tensor) -> Tensor:
        """Apply the spatial and temporal filters: ``[batch, samples, channels]`` to ``[batch, maps, samples]``."""
        mixed = functional.linear(samples, _limit_norm(self.spatial.weight, 1.0)).mT
        kernels = self.temporal.weight.repeat_interleave(self.depth, dim=0)
        return functional.conv1d(mixed, kernels, padding="same", groups=len(kernels))

    def classify(self, features: Tensor) -> Tensor:
        logits: Tensor = self.output(self.blocks(self.filter(self.standardise(features))))
        return logits


def _finish_block(n_maps: int, pool: int, dropout: float) -> list[nn.Module]:
    return [nn.BatchNorm1d(n_maps), nn.ELU(), nn.AvgPool1d(pool), Dropout(dropout)]


def _limit_norm(weight: Tensor, most: float) -> Tensor:
    norms: Tensor = weight.norm(dim=1, keepdim=True)
    return weight / (norms / most).clamp_min(1)
