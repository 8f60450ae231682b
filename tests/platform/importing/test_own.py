import json
import sys
import zipfile

import mne
import mne_bids
import numpy as np
import openpyxl
import pytest
from edfio import EdfAnnotation

from eegops.errors import UserError
from eegops.importing.bids import read_bids
from eegops.importing.manifest import read_manifest
from eegops.importing.problems import Problems
from eegops.preparation.store import Store
from eegops.recordings import limits
from eegops.recordings.archives import collect
from eegops.recordings.hints import Hints
from studies import CHANNELS, add, noise, prepared, table, windows_of
from support import run, write_edf

ROWS = [[f"séance {n}.edf", f"0{n // 2 + 1}", ("rest", "task")[n % 2], "128,0"] for n in range(6)]


@pytest.fixture
def study(tmp_path):
    notes = [EdfAnnotation(0, 4, "Eyes closed"), EdfAnnotation(10, None, "sums")]
    for n, row in enumerate(ROWS):
        write_edf(tmp_path / row[0], noise(n), CHANNELS, 128, annotations=notes)
    return tmp_path


def test_a_manifest_is_the_same_however_it_was_saved(study):
    expected = add(study, table(ROWS)).index
    assert [(r.subject, r.spans[0].labels["label"]) for r in expected.recordings][:2] == [
        ("01", "rest"),
        ("01", "task"),
    ]
    untidy = "Étude 1;;;\n;;;\n" + table([[f" {cell} " for cell in row] for row in ROWS], "File; SUBJECT ;Label;Sfreq")
    for text in (
        table(ROWS).encode("utf-16"),
        untidy.replace("\n", "\r\n").encode("cp1252"),
        untidy.replace(";", "\t"),
    ):
        assert add(study, text).index == expected

    book = openpyxl.Workbook()
    for row in [["My study"], [], ["path", "subject", "label", "sfreq"], *([p, int(s), c, 128] for p, s, c, _ in ROWS)]:
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = "00"
    book.save(study / "list.xlsx")
    assert add(study, name="list.xlsx").index == expected


def test_labels_that_differ_in_case_are_one_class_and_that_is_said(study):
    imported = add(study, table(ROWS).replace("rest", "Rest ", 1))
    assert imported.index.classes == {"label": ("rest", "task")}
    assert "The label 'Rest' is read as 'rest'." in imported.notices


def test_all_problems_are_reported_at_once_and_nothing_is_added(study):
    np.savetxt(study / "copy.csv", 2 * noise(0)[:, 300:].T, delimiter=",", header=",".join(CHANNELS), comments="")
    write_edf(study / "volts.edf", noise(7) * 1e-6, CHANNELS, 128)
    more = [["gone.edf", "04", "rest"], [ROWS[1][0], "05", "task", "128"], ["copy.csv", "06", "rest", "128"]]
    with pytest.raises(UserError) as caught:
        add(study, table([*ROWS, *more, ["volts.edf", "1", "rest"], [ROWS[2][0], "", "rest"]]))
    expected = [
        (8, "gone.edf is not a file"),
        (9, "also listed under subject 01"),
        (10, "the same signal as"),
        (11, "too little for EEG"),
        (11, "subject '1' may be the '01'"),
        (12, "subject is empty"),
    ]
    lines = str(caught.value).splitlines()
    for number, cause in expected:
        assert any(f"list.csv, line {number}: " in line and cause in line for line in lines), cause
    assert not (study / "data").exists()


def test_a_label_that_coincides_with_the_rate_gets_a_warning_and_rates_are_made_one(study):
    for n in (1, 3, 5):
        write_edf(study / ROWS[n][0], noise(n, 250)[::-1], CHANNELS[::-1], 250)
    assert "coincides with the sampling rate" in " ".join(add(study, table(row[:3] for row in ROWS)).notices)
    assert prepared(study).windows.shape == (60, 4, 256)


def test_labels_cover_annotations_or_spans(study):
    by_note = [[*row[:2], *pair] for row in ROWS for pair in (("rest", "eyes closed"), ("task", "sums"))]
    add(study, table(by_note, "path;subject;label;annotation"))
    first = prepared(study)
    assert (first.starts[:7] // 128).tolist() == [0, 2, 10, 12, 14, 16, 18]
    assert first.labels[:7].tolist() == [0, 0, 1, 1, 1, 1, 1]
    checksums = first.description.checksums
    by_time = [[*row[:2], *span] for row in ROWS for span in (("rest", "0", "4"), ("task", "10", "10"))]
    add(study, table(by_time, "path;subject;label;Onset (s);duration"))
    assert prepared(study).description.checksums == checksums


def test_no_window_spans_a_gap_or_a_missing_value(study):
    data, times = noise(9), np.arange(2560) / 128 + 30 * (np.arange(2560) >= 384)
    data[1, 700] = np.nan
    np.savetxt(study / "gaps.csv", np.vstack([times, data]).T, delimiter=",", header="time,F3,F4,O1,O2", comments="")
    add(study, table([["gaps.csv", "09", "rest"], *ROWS]))
    store = prepared(study)
    assert (store.starts[:3] // 128).tolist() == [0, 33, 37]
    np.testing.assert_allclose(store.windows[1], data[:, 384:640], atol=1e-4)


def test_gender_and_age_are_labellings(study):
    people = [[*row[:2], "FMm"[n // 2], ("9", "20", "31")[n // 2]] for n, row in enumerate(ROWS)]
    classes = add(study, table(people, "path;subject;Sex;age")).index.classes
    assert classes == {"gender": ("female", "male"), "age": ("6-11", "18-24", "25-30")}
    assert np.bincount(prepared(study, labelling="gender").labels).tolist() == [20, 40]


@pytest.mark.parametrize(
    ("label", "counts"),
    [("task", {"rest": 20, "sums": 20}), ("event", {"a": 8, "b": 20}), ("sex", {"female": 20, "male": 20})],
)
@pytest.mark.filterwarnings("ignore")
def test_a_bids_folder(tmp_path, label, counts):
    for n in range(4):
        info = mne.create_info(CHANNELS, 128, ["eeg"] * 3 + ["eog"])
        info["subject_info"] = {"sex": 1 + n // 2}
        raw = mne.io.RawArray(noise(n) * 1e-6, info, verbose=False)
        raw.set_annotations(mne.Annotations([0, 10], [4, 0], ["a", "b"]))
        path = mne_bids.BIDSPath(subject=f"0{n // 2}", task=("rest", "sums")[n % 2], root=tmp_path / "bids")
        mne_bids.write_raw_bids(raw, path, allow_preload=True, format="BrainVision", verbose="error")
    add(tmp_path, name="bids", read=lambda root, problems: read_bids(root, label, problems))
    store = prepared(tmp_path)
    assert store.description.channels == ("F3", "F4", "O1")
    assert dict(zip(store.description.classes, np.bincount(store.labels), strict=True)) == counts


def write_labelled(folder, column, name="state", times=None):
    """Three people's tables, with the same column of labels."""
    for subject in range(3):
        signal = noise(subject)[:, : len(column)].T.round(2)
        clock = np.arange(len(column)) / 128 if times is None else times
        rows = [[f"{time:.5f}", *map(str, row), cell] for time, row, cell in zip(clock, signal, column, strict=True)]
        (folder / f"{subject}.csv").write_text(table(rows, ";".join(["time", *CHANNELS, name])))
    return table([[f"{subject}.csv", f"p{subject}", name] for subject in range(3)], "path;subject;Label column")


def test_a_column_labels_its_rows_across_a_pause_and_empty_cells_label_nothing(tmp_path):
    column = ["rest"] * 768 + [""] * 256 + ["Task"] * 256 + ["rest"] * 256 + ["task"] * 512
    add(tmp_path, write_labelled(tmp_path, column, times=np.arange(2048) / 128 + 30 * (np.arange(2048) >= 512)))
    store = prepared(tmp_path)
    expected = {0: "rest", 2: "rest", 34: "rest", 38: "task", 40: "rest", 42: "task", 44: "task"}
    assert {onset: label.lower() for onset, label in windows_of(store).items()} == expected
    assert len(store.description.classes) == 2
    np.testing.assert_allclose(store.windows[3], noise(0)[:, 1024:1280], atol=0.01)


def test_a_column_of_single_markers_labels_until_the_next(tmp_path):
    imported = add(tmp_path, write_labelled(tmp_path, ["a", *[""] * 511, "b", *[""] * 255]))
    assert windows_of(prepared(tmp_path)) == {0: "a", 2: "a", 4: "b"}
    assert "0.csv, 1.csv, 2.csv: the column state marks single rows" in " ".join(imported.notices)


def test_numbers_in_a_label_column_are_classes_and_no_channel_and_some_can_be_chosen(tmp_path):
    manifest = write_labelled(tmp_path, ["0"] * 256 + ["1"] * 256 + ["2"] * 256, name="y")
    assert add(tmp_path, manifest, classes=["2", "1"]).index.channels == tuple(CHANNELS)
    assert windows_of(prepared(tmp_path)) == {2: "1", 4: "2"}
    with pytest.raises(UserError, match=r"unknown class '3'\. Choose from: 0, 1, 2"):
        add(tmp_path, classes=["1", "3"])


def test_a_label_column_is_not_taken_from_a_file_without_columns(study):
    with pytest.raises(UserError, match="state"):
        add(study, table([[*row[:2], "state"] for row in ROWS], "path;subject;label_column"))


def test_the_window_fits_the_class_with_the_shortest_spans(study):
    spans = [("cue", "0", "0.8"), ("task", "2", "4"), ("task", "8", "4")]
    imported = add(study, table([[*r[:2], *s] for r in ROWS for s in spans], "path;subject;label;onset;duration"))
    assert (imported.window_s, imported.window_cause) == (0.75, "the spans of 'cue' typically last 0.8 s")


@pytest.mark.parametrize(("n_broken", "window_s"), [(512, 2.0), (2560, 1.0)])
def test_gaps_shorten_the_window_only_if_they_break_up_most_of_the_signal(tmp_path, n_broken, window_s):
    times = np.arange(2560) / 128 + 5 * (np.minimum(np.arange(2560), n_broken) // 128)
    imported = add(tmp_path, write_labelled(tmp_path, ["a"] * 1280 + ["b"] * 1280, times=times))
    assert imported.window_s == window_s
    assert ("gaps" in imported.window_cause and "0.csv" in imported.window_cause) == (window_s < 2)


def test_a_readers_warning_is_told_once_with_the_files_names(study):
    for n, row in enumerate(ROWS[:5]):
        write_edf(study / row[0], noise(n), CHANNELS, 128, unit="")
    (notice,) = [notice for notice in add(study, table(ROWS)).notices if "no unit" in notice]
    assert notice.startswith("séance 0.edf, séance 1.edf, séance 2.edf and 2 more: ")


def test_the_device_is_told_by_the_content_and_not_by_the_suffix(study):
    rows = [[row[0].replace(".edf", ".rec" if row[2] == "task" else ".edf"), *row[1:]] for row in ROWS]
    for old, new in zip(ROWS, rows, strict=True):
        (study / old[0]).rename(study / new[0])
    assert "coincides" not in " ".join(add(study, table(rows)).notices)
    for n in (1, 3, 5):
        np.savetxt(study / rows[n][0], noise(n).T, delimiter=",", header=",".join(CHANNELS), comments="")
    assert "coincides with the device" in " ".join(add(study).notices)


def test_a_manifest_chooses_an_arrays_variable_and_orientation(tmp_path):
    for n in range(6):
        np.savez(tmp_path / f"{n}.npz", raw=noise(n + 10), clean=noise(n))
    rows = [[f"{n}.npz", *row[1:], "clean", "Channels in rows", "F3 - O1 O2"] for n, row in enumerate(ROWS)]
    add(tmp_path, table(rows, "path;subject;label;sfreq;variable;orientation;channels"))
    np.testing.assert_allclose(prepared(tmp_path).windows[0], noise(0)[[0, 2, 3], :256], atol=1e-4)


def test_version_1_keeps_the_channels_that_it_was_added_with(tmp_path):
    """It named a bipolar pair after its first electrode."""
    (folder := tmp_path / "data/mine").mkdir(parents=True)
    write_edf(folder / "a.edf", noise(0), ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"], 128)
    spans = [{"labels": {"label": "a"}, "end_s": 10}, {"labels": {"label": "b"}, "onset_s": 10}]
    recording = {"path": "a.edf", "subject": "1", "hints": {}, "spans": spans}
    index = {"format_version": 1, "channels": ["F7", "P7"], "classes": {"label": ["a", "b"]}, "recordings": [recording]}
    (folder / "dataset.json").write_text(json.dumps(index))
    np.testing.assert_allclose(prepared(tmp_path).windows[0], noise(0)[[1, 3], :256], atol=0.01)


def test_an_archive_that_unpacks_past_the_limit_is_refused_before_anything_is_written(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sub01_lo.txt", bytes(limits.ANY_RATIO_BYTES + 1))
    with pytest.raises(UserError, match="unpacks to more than"):
        collect(tmp_path / "a.zip", lambda member: member.name, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
@pytest.mark.thorough
def test_eight_hours_of_64_channels_are_prepared_within_2_gib(tmp_path):
    """At 256 Hz, that is 3.8 GB as float64."""
    (folder := tmp_path / "data/mine").mkdir(parents=True)
    channels = [f"Ch{n}" for n in range(1, 65)]
    minute = write_edf(folder / "a.edf", np.random.default_rng(0).normal(0, 20, (64, 60 * 256)), channels, 256)
    header, records = (content := minute.read_bytes())[: 65 * 256], content[65 * 256 :]
    with minute.open("wb") as file:
        file.writelines([header[:236], b"28800   ", header[244:], *[records] * 480])
    spans = [{"labels": {"label": "a"}, "end_s": 14400}, {"labels": {"label": "b"}, "onset_s": 14400}]
    recording = {"path": "a.edf", "subject": "1", "hints": {}, "spans": spans}
    index = {"format_version": 1, "channels": channels, "classes": {"label": ["a", "b"]}, "recordings": [recording]}
    (folder / "dataset.json").write_text(json.dumps(index))
    script = (
        "from pathlib import Path; from eegops.preparation.prepare import Experiment, prepare;"
        "prepare(Experiment(dataset='mine', labelling='label'), Path('data'), Path('store'));"
        "print(Path('/proc/self/status').read_text().partition('VmHWM:')[2].split()[0])"
    )
    try:
        assert int(run(tmp_path, sys.executable, "-c", script).stdout) < 2 * 2**20
        assert len(Store(tmp_path / "store")) == 14400
    finally:
        minute.unlink()
        (tmp_path / "store/windows.f32").unlink(missing_ok=True)


def test_na_in_a_manifest_is_an_empty_cell_unless_it_names_a_class(tmp_path):
    (tmp_path / "a.csv").touch()
    (tmp_path / "list.csv").write_text("path,subject,label,sfreq,onset_s,unit\na.csv,1,NA,NA,n/a,NA\n")
    (item,) = read_manifest(tmp_path / "list.csv", Problems())
    assert (item.labels, item.hints, item.onset_s) == ({"label": "NA"}, Hints(), 0)
