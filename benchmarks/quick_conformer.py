"""braindecode's EEGConformer, rearranged to train about three times as fast on a CPU.

It has the same parameters and computes the same function. As it comes, its fifteen folds take hours.
"""

import torch
from braindecode.modules import MultiHeadAttention
from torch import Tensor, nn

from eegops_models.layers.dropout import Dropout


class MergedConvolutions(nn.Module):
    """A convolution in time and then one over channels. Both are linear, so one kernel does both."""

    def __init__(self, temporal: nn.Conv2d, spatial: nn.Conv2d) -> None:
        super().__init__()
        self.temporal, self.spatial = temporal, spatial

    def forward(self, eeg: Tensor) -> Tensor:
        over_time, over_channels = self.temporal.weight[:, 0, 0], self.spatial.weight[..., 0]
        kernel = torch.einsum("ofc,ft->oct", over_channels, over_time)
        bias = self.spatial.bias + over_channels.sum(dim=2) @ self.temporal.bias
        return nn.functional.conv1d(eeg[:, 0], kernel, bias)[:, :, None]


class Attention(nn.Module):
    """braindecode's attention, with the cheaper random numbers of eegops for its dropout."""

    def __init__(self, layers: MultiHeadAttention) -> None:
        super().__init__()
        self.layers, self.dropout = layers, Dropout(layers.att_drop)

    def forward(self, tokens: Tensor) -> Tensor:
        own = self.layers
        queries, keys, values = (own.rearrange_stack(part(tokens)) for part in (own.queries, own.keys, own.values))
        weights = self.dropout((queries * own.head_dim**-0.5 @ keys.mT).softmax(dim=-1))
        return own.projection(own.rearrange_unstack(weights @ values))


def quicken(network: nn.Module) -> nn.Module:
    """Rearrange the network in place, and check that its answers stay."""
    eeg = torch.randn(4, network.n_chans, network.n_times)
    before = network.eval()(eeg)
    for parent in list(network.modules()):
        for name, child in parent.named_children():
            if isinstance(child, nn.Dropout):
                setattr(parent, name, Dropout(child.p))
            elif isinstance(child, MultiHeadAttention):
                setattr(parent, name, Attention(child))
    temporal, spatial, *rest = network.patch_embedding.shallownet
    network.patch_embedding.shallownet = nn.Sequential(MergedConvolutions(temporal, spatial), *rest)
    torch.testing.assert_close(network.eval()(eeg), before)
    return network
