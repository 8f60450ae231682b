import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from eegops_models.catalogue import load_family
from eegops_models.contract import Signal
from eegops_models.layers.band_correlation import BandCorrelation
from eegops_models.layers.band_covariance import BandLogCovariance
from eegops_models.layers.channel_blocks import ChannelBlocks

FAMILIES = {"flagship": {}, "covariance": {}, "transformer": {"tokens": "bands", "patch_samples": 128}}


def signal(n_channels):
    return Signal(tuple(map(str, range(n_channels))), 128, 128, 2)


def noise(*shape):
    return 10 * torch.randn(*shape, generator=torch.Generator().manual_seed(0))


@given(n_channels=st.integers(1, 260), most=st.integers(2, 40))
def test_blocks_hold_every_channel_and_none_twice_in_one_block(n_channels, most):
    blocks = ChannelBlocks(n_channels, most)(torch.arange(n_channels)[None, :, None])[..., 0]
    assert blocks.shape[1] <= most
    assert (len(blocks) - 1) * most < n_channels
    assert blocks.unique().tolist() == list(range(n_channels))
    assert all(len(block.unique()) == len(block) for block in blocks)


def test_a_blocks_features_are_those_of_its_channels_alone():
    eeg, members, bands = noise(3, 5, 128), ([0, 2, 4], [1, 3, 0]), [(4, 8), (8, 30)]
    alone = [BandLogCovariance(signal(3), bands, 0.02)(eeg[:, rows]).unflatten(1, (2, -1)) for rows in members]
    torch.testing.assert_close(BandLogCovariance(signal(5), bands, 0.02, 3)(eeg), torch.cat(alone, -1).flatten(1))
    alone = [BandCorrelation(3, [28, 100])(eeg[:, rows]) for rows in members]
    torch.testing.assert_close(BandCorrelation(5, [28, 100], 3)(eeg), torch.cat(alone, -1))


@pytest.mark.parametrize("family", FAMILIES)
def test_blocks_change_nothing_up_to_their_size_and_are_off_unless_asked_for(family):
    def features(n_channels, **options):
        kind = load_family(family)
        network = kind(signal(n_channels), kind.options_type(**FAMILIES[family], **options))
        return network.front(noise(1, n_channels, 128))

    assert torch.equal(features(32, block_channels=32), features(32))
    assert torch.equal(features(40), features(40, block_channels=40))
    assert features(40, block_channels=32).numel() < features(40).numel()
