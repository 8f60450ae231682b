import json

import numpy as np
import pytest
from scipy.signal import square

from eegops.evaluation.disturbances import applicable, disturb
from eegops.runtime import unfamiliar

SHAPE, TIME_S = (100, 8, 256), np.arange(256) / 128
WHITE = np.random.default_rng(0).normal(size=SHAPE)
PINK = 4 * np.fft.irfft(np.fft.rfft(WHITE) / np.sqrt(np.arange(1, 130)))


@pytest.fixture(scope="module")
def detector(store):
    fitted = unfamiliar.fit(store.windows, store.subjects, sfreq=128, among=store.subjects <= "10")
    return unfamiliar.Detector.from_json(json.loads(json.dumps(fitted.to_json(), allow_nan=False)))


@pytest.fixture(scope="module")
def unseen(store):
    return np.array(store.windows[store.subjects > "10"])


def test_unseen_people_pass_and_no_disturbance_is_flagged_wholesale(detector, unseen):
    assert unfamiliar.flag(detector, unseen).mean() <= 0.02
    shares = {name: unfamiliar.flag(detector, disturb(name, unseen, sfreq=128)).mean() for name in applicable(8, 128)}
    assert max(shares.values()) < 0.5, shares


@pytest.mark.parametrize(
    "signal",
    [
        lambda eeg: 15 * WHITE,
        lambda eeg: 15 * PINK,
        lambda eeg: 40 * np.sin(2 * np.pi * 50 * TIME_S) + WHITE,
        lambda eeg: np.linspace(50, 100, 8)[:, None] * square(2 * np.pi * 3 * TIME_S) + WHITE,
        lambda eeg: eeg[:100, :1] + 0.5 * WHITE,
        lambda eeg: 30 * eeg[:100],
    ],
    ids=["white", "pink", "hum", "square", "bridged", "gain"],
)
def test_what_is_no_eeg_is_flagged(detector, unseen, signal):
    assert unfamiliar.flag(detector, np.float32(signal(unseen))).mean() >= 0.95


@pytest.mark.parametrize("shape", [(1, 1, 8), (2, 2, 32), (40, 3, 1000)])
def test_any_training_set_gives_finite_limits_that_admit_it(shape):
    windows = np.float32(10 * np.random.default_rng(1).normal(size=shape))
    detector = unfamiliar.fit(windows, None, sfreq=250)
    assert np.isfinite(list(detector.limits.values())).all()
    assert unfamiliar.flag(detector, windows).mean() <= 0.1
