import json

import numpy as np
import pytest
from scipy import signal

from eegops.errors import UserError
from eegops.evaluation.disturbances import disturb
from eegops.export.training_profile import TrainingProfile, fit_profile
from eegops.monitoring.drift import UNLIKE
from eegops.runtime.signal_health import PROFILE_KEY
from eegops.runtime.signal_summary import summarise
from monitored_signals import CHANNELS, causes, cut, examined, filtered, labelled, person, with_row


@pytest.fixture(scope="module")
def profile():
    return fit_profile(labelled([person(seed) for seed in range(16)]))


def test_the_spectrum_is_scipys_median_periodogram():
    windows = cut(person(0))
    frequencies, power = signal.periodogram(windows, 128, "hann")
    expected = np.median(10 * np.log10(np.median(power, axis=0)), axis=0)[(frequencies > 0) & (frequencies < 64)]
    np.testing.assert_allclose(summarise(windows, 128).spectrum_db, expected, atol=0.01)


def test_new_clean_people_raise_no_alarm(profile):
    assert [causes(person(seed), profile) for seed in range(100, 120)] == [[]] * 20


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: with_row(x, 4, x[4] + np.random.default_rng(0).normal(0, 50, x.shape[1])), "T7 is noisy"),
        (lambda x: with_row(x, 6, 4000), "O1 is flat"),
        (lambda x: with_row(x, 0, np.nan), "Fp1 is without values"),
        (lambda x: x + 20 * np.sin(2 * np.pi * 60 * np.arange(x.shape[1]) / 128), "60 Hz mains hum of about 14 µV"),
        (lambda x: filtered(x, 30, "lowpass"), "already low-passed at about 30 Hz"),
        (lambda x: filtered(x, 20, "lowpass"), "already low-passed at about 20 Hz"),
        (lambda x: filtered(x, 3, "highpass"), "already high-passed at about 3 Hz"),
        (lambda x: disturb("average-reference", x, sfreq=128), "another reference"),
        (lambda x: x * 10, "times larger"),
        (lambda x: x[[0, 7, 2, 5, 4, 3, 6, 1]], UNLIKE),
    ],
)
def test_the_first_cause_names_the_fault(profile, spoil, cause):
    assert cause in causes(spoil(person(100)), profile)[0]


def test_a_passing_fault_is_a_note_and_one_bad_electrode_is_the_only_cause(profile):
    recording, noise = person(100), np.random.default_rng(0).normal(0, 200, 5120)
    recording[4, :1024] += noise[:1024]
    found = examined(cut(recording), CHANNELS, 128, profile)
    assert (found.causes, found.notes) == ([], ["T7 is noisy in 20% of the windows"])
    recording[4] += noise
    assert causes(recording, profile) == causes(recording, None) == ["T7 is noisy"]


def test_training_on_rounded_data_does_not_make_the_unrounded_look_filtered():
    people = [filtered(person(seed), 35, "lowpass") for seed in range(20)]
    rounded = fit_profile(labelled([np.round(each, -1) for each in people[:16]]))
    assert [causes(each, rounded) for each in people[16:]] == [[]] * 4


@pytest.mark.parametrize(
    ("n_people", "n_channels", "sfreq", "length", "seconds"),
    [(1, 1, 128, 256, 4), (2, 2, 500, 8, 1), (3, 40, 250, 250, 12), (4, 3, 20, 40, 30), (6, 4, 128, 32, 12)],
)
def test_any_shape_gives_a_profile_that_json_can_hold(n_people, n_channels, sfreq, length, seconds):
    data = labelled([person(seed, sfreq, seconds, n_channels) for seed in range(n_people)], sfreq, length)
    stored = json.loads(json.dumps({PROFILE_KEY: fit_profile(data).model_dump()}, allow_nan=False))
    new = cut(person(50, sfreq, 20, n_channels), length)
    found = examined(new, data.description.channels, sfreq, TrainingProfile.from_manifest(stored))
    assert found.distance is not None
    assert n_people < 3 or not found.causes


def test_a_damaged_profile_and_one_from_a_newer_release_are_refused(profile):
    with pytest.raises(UserError, match="damaged"):
        TrainingProfile.from_manifest({PROFILE_KEY: profile.model_dump(exclude={"typical"})})
    with pytest.raises(UserError, match="format_version 3"):
        TrainingProfile.from_manifest({PROFILE_KEY: profile.model_dump() | {"format_version": 3}})
