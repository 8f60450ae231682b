"""The invariant fronts, in floats and in whole numbers, on several montages and rates."""

import numpy as np
import pytest
import torch
from scipy.signal import freqz

from eegops.runtime.spiking_encoder import encode
from eegops_models.contract import Signal
from eegops_models.flagship import FlagshipOptions
from eegops_models.layers.invariance import LEVEL_UV, LOUDEST, InvariantSlopes, mains_filter
from eegops_models.spiking.bands import BandOptions, BandSNN
from eegops_models.spiking.encoder import LEVELS_PER_UV
from eegops_models.spiking.level_crossing import LEVEL, IntegerSlopes

ALL = ("mains", "reference", "lost-channels", "gain")


def signal(n_channels, sfreq=128, **facts):
    return Signal(("Cz",) * n_channels, sfreq, 2 * sfreq, 2, **facts)


def random_eeg(n_channels, sfreq=128):
    generator = torch.Generator().manual_seed(n_channels)
    return 500 + 8 * torch.randn(3, n_channels, 2 * sfreq, generator=generator).cumsum(dim=-1)


def relative_error(actual, expected):
    return float((actual - expected).norm() / expected.norm())


@pytest.mark.parametrize("sfreq", [100, 110, 125, 128, 250, 500, 1000])
def test_the_filter_stops_mains_and_passes_eeg(sfreq):
    gains = np.abs(freqz(mains_filter(sfreq), worN=[50, 60, 49.7, 60.3, 1, 10, 20], fs=sfreq)[1])
    assert gains[:2].max() < 1e-9
    assert gains[2:4].max() < 0.01
    assert gains[4:] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("n_channels", "sfreq"), [(3, 128), (4, 250), (14, 128), (128, 128)])
def test_reference_gain_and_mains_change_nothing(n_channels, sfreq):
    layer, eeg = InvariantSlopes(signal(n_channels, sfreq), ALL), random_eeg(n_channels, sfreq)
    angles = 2 * torch.pi * torch.arange(2 * sfreq) / sfreq
    phases = torch.arange(n_channels)[:, None]
    hum = 80 * (50 * angles + phases).sin() + 40 * (60 * angles - phases).sin()
    for changed in (eeg - eeg.mean(1, keepdim=True), eeg - eeg[:, :2].mean(1, keepdim=True), eeg / 9, 7 * eeg + hum):
        assert relative_error(layer(changed), layer(eeg)) < 1e-3


@pytest.mark.parametrize("montage", [signal(1), signal(2), signal(4, bipolar=True)])
def test_few_or_bipolar_channels_keep_what_they_have_in_common(montage):
    eeg = random_eeg(1).expand(-1, montage.n_channels, -1)
    assert InvariantSlopes(montage, ALL)(eeg).abs().mean() == pytest.approx(LEVEL_UV, rel=1e-3)


def test_a_lost_channel_looks_like_eeg_whatever_its_constant_and_a_loud_one_is_capped():
    layer, eeg = InvariantSlopes(signal(8), ALL), random_eeg(8)
    eeg[:, 2], eeg[:, 5] = 0, 100 * eeg[:, 5]
    slopes = layer(eeg)
    levels = slopes.abs().mean(dim=-1) / LEVEL_UV
    assert levels[:, 2].tolist() == pytest.approx([1] * 3, abs=0.3)
    assert levels[:, 5].tolist() == pytest.approx([LOUDEST] * 3, rel=1e-3)
    eeg[:, 2] = 4200
    assert torch.equal(layer(eeg), slopes)
    assert not layer(torch.zeros_like(eeg)).any()


@pytest.mark.parametrize("n_channels", [1, 2, 3, 14])
def test_whole_numbers_follow_the_floats(n_channels):
    eeg = random_eeg(n_channels)
    eeg[0, 1:2] = 0
    whole = IntegerSlopes(signal(n_channels), ALL)((eeg * LEVELS_PER_UV).round().long())
    assert relative_error(whole * LEVEL_UV / LEVEL, InvariantSlopes(signal(n_channels), ALL)(eeg)) < 0.01


@pytest.mark.parametrize("invariant_to", [ALL, *((nuisance,) for nuisance in ALL)])
@pytest.mark.parametrize("n_channels", [1, 2, 5, 8])
def test_the_runtime_makes_the_same_spikes(n_channels, invariant_to):
    network, eeg = BandSNN(signal(n_channels), BandOptions(invariant_to=invariant_to)), random_eeg(n_channels)
    eeg[0, 0], eeg[1, -1, 100:] = 3, 1e6
    exported, spikes = network.export(), network.front(eeg)
    assert spikes.any()
    np.testing.assert_array_equal(encode(exported.arrays, exported.constants, eeg.numpy()), spikes.transpose(0, 1))


def test_a_window_too_short_for_the_filter_is_refused():
    with pytest.raises(ValueError, match="take mains out of invariant_to"):
        InvariantSlopes(Signal(("Cz",), 128, 16, 2), ALL)


def test_unset_options_stay_out_of_a_record():
    assert not {"invariant_to", "correlation_shrinkage"} & set(FlagshipOptions().model_dump())
    assert FlagshipOptions(invariant_to=ALL).model_dump()["invariant_to"] == ALL
