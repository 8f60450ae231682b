"""The one check for shared signal: a processed copy is found, and nothing else is."""

import numpy as np
import pytest
from scipy import signal

from eegops.recordings.fingerprints import fingerprint
from eegops.recordings.shared_signal import SignalIndex
from eegops.runtime.recording import Recording

NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "T7", "T8", "O1", "O2", *(f"E{i}" for i in range(54))]


def person(seed, n_channels=8, sfreq=128, seconds=30):
    """Red noise that neighbouring electrodes share, on a large offset."""
    generator, places = np.random.default_rng(seed), np.arange(n_channels)
    sources = signal.lfilter([1], [1, -0.9], generator.normal(0, 5, (n_channels, round(seconds * sfreq))))
    return 4000 + 0.6 ** np.abs(places[:, None] - places) @ sources


def marks(eeg, names=None, sfreq=128):
    return fingerprint(Recording.of(eeg, names or NAMES[: len(eeg)], sfreq))


def index_of(*fingerprints):
    index = SignalIndex()
    for each in fingerprints:
        index.add(each)
    return index


def band_pass(eeg, low, high, sfreq=128, apply=signal.sosfiltfilt):
    return apply(signal.butter(4, (low, high), "bandpass", fs=sfreq, output="sos"), eeg - eeg[:, :1])


COPIES = {
    "an extra channel": lambda x: marks(np.vstack([50 * person(99, 1), x]), ["Cz", *NAMES[:8]]),
    "one channel left": lambda x: marks(x[3:4], NAMES[3:4]),
    "other names and order": lambda x: marks(x[::-1], [f"Ch{i}" for i in range(8)]),
    "volts, inverted": lambda x: marks(-1e-6 * x),
    "a zero-phase filter": lambda x: marks(band_pass(x, 1, 30)),
    "a causal filter": lambda x: marks(band_pass(x, 4, 40, apply=signal.sosfilt)),
    "beta alone": lambda x: marks(band_pass(x, 13, 30)),
    "64 Hz": lambda x: marks(signal.resample_poly(x - 4000, 1, 2, axis=1), sfreq=64),
    "250 Hz": lambda x: marks(signal.resample_poly(x - 4000, 125, 64, axis=1), sfreq=250),
    "average reference": lambda x: marks(x - x.mean(axis=0)),
    "another reference, which is dropped": lambda x: marks(x[1:] - x[0], NAMES[1:8]),
    "six seconds": lambda x: marks(x[:, 1001:1769]),
    "inside another recording": lambda x: marks(np.hstack([person(98, seconds=130), x[:, :1500], person(97)])),
    "with missing values": lambda x: marks(np.where(np.arange(x.shape[1]) % 1500 < 20, np.nan, x)),
}


@pytest.fixture(scope="module")
def study():
    return index_of(*(marks(person(seed)) for seed in range(11)))


@pytest.mark.parametrize("change", COPIES)
def test_a_copy_is_traced_to_its_original(study, change):
    assert study.sharing(COPIES[change](person(7))) == [7]
    assert study.sharing(COPIES[change](person(50))) == []


@pytest.mark.parametrize("seed", range(12))
def test_all_changes_at_once_on_any_montage_and_rate(seed):
    generator = np.random.default_rng(seed)
    n_channels, sfreq = generator.choice([3, 4, 14, 40]), int(generator.choice([100, 128, 250, 500]))
    originals = [person([seed, n], n_channels, sfreq) for n in range(2)]
    index = index_of(*(marks(each, sfreq=sfreq) for each in originals))
    kept = generator.permutation(n_channels)[1:]
    copy = band_pass(originals[1] - originals[1].mean(axis=0), 1, 35, sfreq)[kept]
    copy = 7 * signal.resample_poly(copy, 160, sfreq, axis=1)[:, generator.integers(1000) :][:, : 20 * 160]
    assert index.sharing(marks(copy, [NAMES[row] for row in kept], 160)) == [1]


def test_hum_tones_and_evoked_responses_that_all_recordings_have_are_no_shared_signal():
    times = np.arange(60 * 128) / 128
    beats = sum(40 * np.sin(2 * np.pi * hz * times) for hz in (9, 11.5, 20, 22, 50))
    bursts = 60 * np.sin(2 * np.pi * 10 * times) * (times % 7 < 3) + 80 * np.exp(-(((times % 2 - 1) / 0.05) ** 2))
    for common in (beats, bursts):
        index = SignalIndex()
        for seed in range(12):
            own = marks(person(seed, 4, seconds=60) + np.arange(1, 5)[:, None] * common)
            assert index.sharing(own) == []
            index.add(own)


@pytest.mark.parametrize(("sfreq", "seconds"), [(128, 1), (128, 1 / 128), (10, 60)])
def test_the_exact_copy_of_a_recording_without_marks_is_still_found(sfreq, seconds):
    first, second = (marks(person(seed, 2, sfreq, seconds), sfreq=sfreq) for seed in range(2))
    assert (index_of(first).sharing(first), index_of(first).sharing(second)) == ([0], [])


def test_flat_and_absurd_values_give_no_match_and_no_warning():
    wild = person(0, 4)
    wild[:, 100], wild[0, 200] = 1e300, np.inf
    with np.errstate(all="raise", under="ignore"):
        assert index_of(marks(np.full((4, 4000), 3.0)), marks(wild)).sharing(marks(np.zeros((4, 4000)))) == []
