import numpy as np
import pytest
from scipy import signal

from eegops.errors import UserError
from eegops.preparation.identity import TrainingPeople
from eegops.preparation.windows import Description, LabelledWindows, StoredRecording

CHANNELS = ("Fp1", "T7", "O1", "O2")


def eeg(seed, seconds=60):
    """Noise on a drift, at 128 Hz."""
    noise = np.random.default_rng(seed).normal(0, 10, (4, seconds * 128))
    return noise + noise.cumsum(axis=1)


def windows_of(recordings, channels=CHANNELS, sfreq=128, length=256, step=None):
    """``recordings`` maps each subject to their signal."""
    cuts = [
        (number, start, own[:, start : start + length])
        for number, own in enumerate(recordings.values())
        for start in range(0, own.shape[1] - length + 1, step or length)
    ]
    description = Description(
        credit="",
        channels=channels,
        sfreq=sfreq,
        window_samples=length,
        classes=("a", "b"),
        notices=(),
        recordings=tuple(StoredRecording(name=name, subject=name, recorded_sfreq=sfreq) for name in recordings),
    )
    index = np.array([(number, start, 0, 0) for number, start, _ in cuts])
    return LabelledWindows(np.array([window for *_, window in cuts], np.float32), index, description)


@pytest.fixture(scope="module")
def people():
    return TrainingPeople.of(windows_of({"01": eeg(1), "02": eeg(2), "Zoë": eeg(3)}), "lab")


def test_a_name_counts_within_its_study_and_a_signal_anywhere(people):
    copy = signal.resample_poly(eeg(3)[:3, 777:], 2, 1, axis=1)
    new = windows_of({"01": eeg(10)[:3], "04": eeg(11)[:3], "05": copy}, CHANNELS[:3], sfreq=256, length=768)
    same_study, other_study = people.recognise(new, "lab"), people.recognise(new, "clinic")
    assert (same_study.by_name, same_study.by_signal, same_study.subjects) == ({"01"}, {"05": "Zoë"}, {"01", "05"})
    assert other_study.subjects == {"05"}


def test_trials_are_known_again_after_a_filter_has_removed_the_drift_between_them():
    trials = {"length": 128, "step": 300}
    people = TrainingPeople.of(windows_of({"01": eeg(1), "02": eeg(2)}, **trials), "lab")
    filtered = signal.sosfiltfilt(signal.butter(4, 1, "highpass", fs=128, output="sos"), eeg(2))
    assert people.recognise(windows_of({"a": filtered, "b": eeg(3)}, **trials), "other").by_signal == {"a": "02"}


def test_a_stored_file_knows_the_same_people_and_nothing_of_one_who_was_removed(people, tmp_path):
    people.without("02").write(path := tmp_path / "people.npz")
    stored = TrainingPeople.read(path)
    assert stored.subjects == {"01", "Zoë"}
    found = stored.recognise(windows_of({"a": eeg(1), "b": eeg(2), "c": eeg(3)}), "other")
    assert found.by_signal == {"a": "01", "c": "Zoë"}
    removed = dict(people.fingerprints)["02"]
    assert removed.checksum.encode() not in path.read_bytes()
    assert removed.keys[:4].tobytes() not in path.read_bytes()


@pytest.mark.parametrize("kept", [0, 3, 500])
def test_a_damaged_file_is_an_error_and_not_an_empty_list(people, tmp_path, kept):
    people.write(path := tmp_path / "people.npz")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(UserError, match="damaged"):
        TrainingPeople.read(path)
