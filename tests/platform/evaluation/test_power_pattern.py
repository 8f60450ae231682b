import numpy as np
import pytest
from scipy import signal

from eegops.evaluation.power_pattern import follows_any, power_pattern


def person(seed, n_channels, sfreq, seconds=200):
    return signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(0, 10, (n_channels, seconds * sfreq)))


def cut(eeg, length):
    return np.stack(np.split(eeg[:, : eeg.shape[1] // length * length], eeg.shape[1] // length, axis=1))


@pytest.mark.parametrize(("n_channels", "sfreq"), [(1, 128), (2, 250), (5, 100), (19, 128)])
def test_a_filtered_and_cropped_copy_follows_its_own_course_and_no_other(n_channels, sfreq):
    courses = [power_pattern(cut(person(seed, n_channels, sfreq), sfreq), sfreq) for seed in range(6)]
    band = signal.butter(4, (1, 30), "bandpass", fs=sfreq, output="sos")
    copy = cut(3 * signal.sosfiltfilt(band, person(0, n_channels, sfreq))[:, 1001:], 2 * sfreq)
    assert follows_any(copy, sfreq, courses[:1])
    assert not follows_any(copy, sfreq, courses[1:])


@pytest.mark.parametrize("windows", [np.zeros((0, 4, 256)), np.zeros((40, 4, 256)), np.ones((1, 4, 256))])
def test_an_empty_or_flat_signal_follows_nothing(windows):
    assert not follows_any(windows, 128, [power_pattern(windows, 128), power_pattern(cut(person(0, 4, 128), 256), 128)])
