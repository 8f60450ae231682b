from importlib import import_module

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from eegops_models.contract import Signal
from eegops_models.layers import signal_features
from eegops_models.layers.band_features import BandFeatureOptions, BandFeatures
from eegops_models.spiking.encoder import PeakEncoder

# Imported when they are used: AntroPy compiles for seconds, in every test process.
ORACLES = {
    "differential_entropy": lambda x: stats.norm(scale=x.std()).entropy(),
    "hjorth": lambda x: [x.var(), *import_module("antropy").hjorth_params(x)],
    "petrosian": lambda x: import_module("antropy").petrosian_fd(x),
    "fisher_information": lambda x: import_module("neurokit2").fisher_information(x, delay=1, dimension=2)[0],
}


@pytest.mark.parametrize("name", ORACLES)
@given(seed=st.integers(0, 999), length=st.integers(8, 300))
@pytest.mark.slow
def test_a_feature_is_that_of_an_independent_library(name, seed, length):
    trace = np.random.default_rng(seed).normal(0, 10, length).cumsum()
    found = getattr(signal_features, name)(torch.from_numpy(trace))
    np.testing.assert_allclose(found, np.atleast_1d(ORACLES[name](trace)), rtol=1e-4)


@given(amplitude=st.integers(1, 99), cycles=st.integers(1, 60))
def test_power_and_teager_energy_of_a_sine_have_their_closed_forms(amplitude, cycles):
    step = 2 * np.pi * cycles / 128
    sine = torch.from_numpy(amplitude * np.sin(step * np.arange(128) + 1))
    assert float(signal_features.band_power(sine)) == pytest.approx(amplitude**2 / 2)
    assert float(signal_features.teager(sine)) == pytest.approx((amplitude * np.sin(step)) ** 2)


def test_a_tone_lands_in_its_band_slice_and_channel():
    eeg = torch.zeros(1, 2, 256)
    eeg[0, 1, 128:] = 30 * torch.sin(2 * torch.pi * 10.5 * torch.arange(128) / 128)
    front = BandFeatures(
        Signal(("F3", "F4"), 128, 256, 2), BandFeatureOptions(features=["band_power"], bands=5, slices=2)
    )
    power = front(eeg + 4200)[0, ..., 0].exp()
    assert np.unravel_index(int(power.argmax()), power.shape) == (2, 1, 1)
    assert float(power.max()) == pytest.approx(450, rel=0.1)


def test_peak_spikes_are_neurokits(store):
    import neurokit2

    eeg = np.round(store.sample(1) * 64) / 64
    spikes = PeakEncoder(Signal(store.description.channels, 128, 256, 2))(torch.from_numpy(eeg))[0]
    for channel, trace in enumerate(eeg[0].astype(float) - eeg[0].astype(float).mean(axis=0)):
        np.testing.assert_array_equal(spikes[:, channel].nonzero()[:, 0], neurokit2.signal_findpeaks(trace)["Peaks"])
