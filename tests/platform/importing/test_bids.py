import json

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from eegops.datasets.marks import without_spans
from eegops.errors import UserError
from eegops.importing.bids import read_bids
from eegops.runtime.cleaning import MONTAGE
from eegops.runtime.recording import Recording
from studies import CHANNELS, add, noise, prepared, windows_of
from support import write_edf

CAP = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
EVENTS = "onset duration trial_type value\n0 12 rest 1\n4 4 BAD_movement 99\n12 12 task 2"


def write_tsv(path, text):
    path.write_text(text.replace(" ", "\t"))


def write_bids(folder, *, channels=CHANNELS, bad=(), events=EVENTS, n_subjects=4):
    """``bad`` holds the bad channels of the first few subjects. Subjects alternate between two tasks and groups."""
    (root := folder / "bids [1]").mkdir()
    (root / "dataset_description.json").write_text("{}")
    write_tsv(
        root / "participants.tsv", "participant_id group\n" + "".join(f"sub-{n:02} g{n % 2}\n" for n in range(99))
    )
    for n in range(n_subjects):
        (own := root / f"sub-{n:02}/eeg").mkdir(parents=True)
        stem, marked = f"sub-{n:02}_task-{'ab'[n % 2]}", bad[n] if n < len(bad) else ()
        write_edf(own / f"{stem}_eeg.edf", noise(n, seconds=24, n_channels=len(channels)), channels, 128)
        write_tsv(own / f"{stem}_events.tsv", events)
        rows = [f"{name} EEG uV {'bad' if name in marked else 'good'}" for name in channels]
        write_tsv(own / f"{stem}_channels.tsv", "\n".join(["name type units status", *rows]))
    return root


def add_bids(root, label, **options):
    return add(root.parent, name=root.name, read=lambda path, problems: read_bids(path, label, problems), **options)


@pytest.mark.parametrize(
    ("label", "first", "second"),
    [
        ("event", "rest", "task"),
        ("value", "1", "2"),
        ("events.value", "1", "2"),
        ("task", "a", "a"),
        ("group", "g0", "g0"),
    ],
)
def test_a_bad_span_is_no_class_and_no_window_touches_it_under_any_labelling(tmp_path, label, first, second):
    imported = add_bids(write_bids(tmp_path), label)
    assert len(imported.index.classes["label"]) == 2
    assert "marks as bad are left out" in " ".join(imported.notices)
    expected = dict.fromkeys((0, 2, 8, 10), first) | dict.fromkeys(range(12, 24, 2), second)
    assert windows_of(prepared(tmp_path)) == expected


def test_an_event_without_a_duration_outlasts_a_bad_span_and_not_a_boundary(tmp_path):
    events = "onset duration value\n0 n/a a\n3 1 bad_blink\n9 500 boundary\n12 0 b\nn/a n/a a\n16 0 n/a\n24 0 end"
    add_bids(write_bids(tmp_path, events=events), "value")
    assert windows_of(prepared(tmp_path)) == {0: "a", 4: "a", 6: "a", 12: "b", 14: "b"}


@given(st.lists(st.tuples(st.floats(-2, 12), st.floats(0, 3)), max_size=6))
def test_exactly_the_samples_outside_the_bad_spans_are_kept(spans):
    spans = [(onset, onset + duration) for onset, duration in spans]
    stretches = without_spans(Recording.of(np.zeros((1, 1000)), ["Cz"], 100), spans).stretches
    kept = [sample for start, stop, _ in stretches for sample in range(start, stop)]
    assert len(kept) == len(set(kept))
    for sample in range(1000):
        depth = max((min(sample / 100 - onset, end - sample / 100) for onset, end in spans), default=-1)
        assert abs(depth) < 1e-4 or (sample in kept) == (depth < 0)


def test_events_of_two_classes_may_not_overlap_unless_one_is_left_out(tmp_path):
    root = write_bids(tmp_path, events="onset duration trial_type\n0 4 a\n2 4 a\n3 0.5 press\n10 4 b")
    with pytest.raises(UserError, match=r"'a' and 'press' overlap.*--classes"):
        add_bids(root, "event")
    add_bids(root, "event", classes=["a", "b"])
    assert windows_of(prepared(tmp_path)) == {0: "a", 2: "a", 4: "a", 10: "b", 12: "b"}


@pytest.mark.parametrize(
    ("events", "label", "message"),
    [
        (EVENTS, "valeu", "Did you mean 'value'"),
        ("onset value\n0 1\n9 2", "event", "Label by task, value"),
        ("onset duration value\n0 12000 1\n12000 12000 2", "value", "line 3: .*no signal at 12000 s"),
        ("onset duration value\n0 12s 1\n12 12 2", "value", "line 2: the duration '12s' is not a number"),
        ("onset duration trial_type\nn/a 4 BAD", "task", "line 2: the onset 'n/a' is not a number"),
    ],
)
def test_what_is_wrong_with_the_events_is_named(tmp_path, events, label, message):
    with pytest.raises(UserError, match=message):
        add_bids(write_bids(tmp_path, events=events), label)


def test_a_channel_that_is_bad_in_half_of_the_recordings_is_not_used(tmp_path):
    imported = add_bids(write_bids(tmp_path, channels=["T3", *CAP[:4]], bad=[["T3"]] * 2), "event")
    assert imported.index.channels == tuple(CAP[:4])
    assert "T7 is marked as bad in 2 of 4 recordings" in " ".join(imported.notices)


def test_one_persons_bad_channel_is_interpolated_for_that_person_alone(tmp_path):
    imported = add_bids(write_bids(tmp_path, channels=CAP, bad=[["T7"]]), "event")
    assert "sub-00_task-a_eeg.edf: T7 marked as bad, and interpolated" in " ".join(imported.notices)
    raw = mne.io.RawArray(noise(0, seconds=24, n_channels=14), mne.create_info(CAP, 128, "eeg"), verbose="error")
    raw.set_montage(MONTAGE).info["bads"] = ["T7"]
    store = prepared(tmp_path)
    expected = raw.interpolate_bads(origin=(0, 0, 0.04), verbose="error").get_data(stop=256)
    np.testing.assert_allclose(store.windows[0], expected, atol=0.02)
    np.testing.assert_allclose(store.windows[10], noise(1, seconds=24, n_channels=14)[:, :256], atol=0.01)


@pytest.mark.parametrize(("n_subjects", "n_kept", "channels"), [(10, 9, CHANNELS), (4, 4, CHANNELS[1:])])
def test_with_too_few_channels_to_interpolate_a_recording_or_the_channel_goes(tmp_path, n_subjects, n_kept, channels):
    index = add_bids(write_bids(tmp_path, bad=[["F3"]], n_subjects=n_subjects), "event").index
    assert (len(index.recordings), list(index.channels)) == (n_kept, channels)


def test_channels_typed_as_eeg_are_kept_whatever_they_are_called(tmp_path):
    channels = ["Cz", "1L", "earleft", "R12"]
    assert list(add_bids(write_bids(tmp_path, channels=channels), "event").index.channels) == channels


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".csv.gz"])
def test_an_array_takes_its_rate_unit_and_names_from_inherited_sidecars(tmp_path, suffix):
    root = write_bids(tmp_path)
    for n, path in enumerate(sorted(root.rglob("*.edf"))):
        data, new = noise(n, seconds=24).T / 1000, path.with_suffix(suffix)
        writers = {".npy": np.save, ".mat": lambda file, x: savemat(file, {"x": x}), ".csv.gz": np.savetxt}
        writers[suffix](new, data)
        path.unlink()
        next(path.parent.glob("*_channels.tsv")).unlink()
    write_tsv(root / "channels.tsv", "name type units\nF3 EEG mV\nVEOG EOG mV\nO1 EEG mV\nO2 EEG mV")
    write_tsv(root / "task-other_channels.tsv", "name type\nCz EEG")
    (root / "eeg.json").write_text(json.dumps({"SamplingFrequency": 128}))
    assert add_bids(root, "event").index.channels == ("F3", "O1", "O2")
    np.testing.assert_allclose(prepared(tmp_path).windows[0], noise(0, seconds=24)[[0, 2, 3], :256], atol=1e-3)


def test_the_sidecar_names_fourteen_columns_that_would_be_taken_for_an_emotiv_headsets(tmp_path):
    root = write_bids(tmp_path, channels=CAP[::-1])
    for n, path in enumerate(sorted(root.rglob("*.edf"))):
        np.save(path.with_suffix(".npy"), noise(n, seconds=24, n_channels=14))
        path.unlink()
    (root / "eeg.json").write_text(json.dumps({"SamplingFrequency": 128}))
    assert list(add_bids(root, "event").index.channels) == CAP[::-1]
