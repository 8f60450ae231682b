"""One table, stored in the many ways that people store tables."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.hints import Hints
from eegops.recordings.layouts import EMOTIV_CHANNELS
from eegops.recordings.reading import read_recording
from text_exports import EEG

DATA = EEG[:14, :256]
TABLE = pd.DataFrame(DATA.T, columns=EMOTIV_CHANNELS)
UNNAMED = pd.DataFrame(DATA.T)
AT_128 = Hints(sfreq=128)


def arff(path):
    attributes = "".join(f"@ATTRIBUTE {name} NUMERIC\n" for name in EMOTIV_CHANNELS)
    rows = TABLE.assign(state=0).to_csv(header=False, index=False)
    path.write_text(f"@RELATION eeg\n\n{attributes}@ATTRIBUTE class {{0,1}}\n\n@DATA\n{rows}")


def workbook(path, table=TABLE):
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame({"note": ["eyes open"]}).to_excel(book, sheet_name="About")
        table.to_excel(book, sheet_name="EEG", index=False, startrow=2)


WRITERS = {
    "plain": lambda path: TABLE.to_csv(path, index=False),
    "stew": lambda path: np.savetxt(path, DATA.T, "%16.7e", ""),
    "gzipped": lambda path: TABLE.to_csv(path, index=False, compression="gzip"),
    "xlsx": workbook,
    "arff": arff,
    "names in single quotes": lambda path: TABLE.rename(columns=repr).to_csv(path, index=False),
    "index": TABLE.to_csv,
    "index saved twice": lambda path: TABLE.reset_index(names="Unnamed: 0").to_csv(path),
    "numbers for a header": lambda path: UNNAMED.to_csv(path, index=False),
    "numbers for a header, and an index": UNNAMED.to_csv,
    "an index and no header": lambda path: UNNAMED.to_csv(path, header=False),
    "channels in rows": lambda path: TABLE.T.to_csv(path, header=False),
    "channels in rows under numbers": TABLE.T.to_csv,
    "channels in rows with decimal commas": lambda path: TABLE.T.to_csv(path, header=False, sep=";", decimal=","),
    "channels in rows under milliseconds": lambda path: (
        TABLE.set_index(np.arange(256) / 0.128).T.rename_axis("Time").to_csv(path, sep="\t")
    ),
    "channels in the rows of a workbook": lambda path: workbook(path, TABLE.T.reset_index()),
}


@pytest.mark.parametrize("way", WRITERS)
def test_a_table_reads_the_same_in_each_layout_and_under_any_suffix(tmp_path, way):
    WRITERS[way](tmp_path / "a.dat")
    recording = read_recording(tmp_path / "a.dat", AT_128)
    assert (recording.channels, recording.stretches) == (EMOTIV_CHANNELS, ((0, 256, 0),))
    np.testing.assert_allclose(recording.data_uv, DATA)


def test_unnamed_rows_are_channels_if_they_are_long_or_the_user_says_so(tmp_path):
    np.savetxt(tmp_path / "long.txt", np.tile(DATA, 5))
    np.savetxt(tmp_path / "short.txt", DATA)
    long = read_recording(tmp_path / "long.txt", AT_128)
    assert (long.n_samples, "each row is taken to be a channel" in long.warnings[0]) == (1280, True)
    short = read_recording(tmp_path / "short.txt", Hints(sfreq=128, orientation="channels-in-rows"))
    np.testing.assert_array_equal(short.data_uv, DATA)


def test_a_time_among_14_unnamed_columns_is_no_electrode(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", np.column_stack([np.arange(256) / 128, DATA[:13].T]))
    with pytest.raises(UserError, match="names no EEG channel"):
        read_recording(path, AT_128)
    for names in (EMOTIV_CHANNELS[:13], ("-", *EMOTIV_CHANNELS[:13])):
        recording = read_recording(path, Hints(channels=names))
        assert recording.sfreq == 128
        np.testing.assert_array_equal(recording.data_uv, DATA[:13])


def test_a_workbooks_dates_are_its_clock_and_its_sheet_can_be_chosen(tmp_path):
    moments = [datetime(2026, 1, 1) + timedelta(seconds=i / 250 + 3 * (i >= 100)) for i in range(256)]
    workbook(path := tmp_path / "a.xlsx", TABLE[["F3"]].assign(Time=moments))
    recording = read_recording(path, Hints(variable="EEG"))
    assert (recording.sfreq, recording.stretches[1]) == (250, pytest.approx((100, 256, 3.4)))
    with pytest.raises(UserError, match=r"no sheet 'Raw'\. Choose from: About, EEG"):
        read_recording(path, Hints(variable="Raw"))


@pytest.mark.parametrize(("heading", "per_second"), [("Time (ms)", 1e3), ("time_us", 1e6), ("Time [min]", 1 / 60)])
def test_a_heading_gives_the_clocks_unit(tmp_path, heading, per_second):
    TABLE.assign(**{heading: np.arange(256) / 500 * per_second}).to_csv(tmp_path / "a.csv", index=False)
    assert read_recording(tmp_path / "a.csv").sfreq == 500


@pytest.mark.parametrize("spelling", ["01/07/2026 14:{}", "2026-07-01 14:{}"])
def test_a_clock_without_seconds_gives_no_rate(tmp_path, spelling):
    (path := tmp_path / "a.csv").write_text(
        "TimeStamp,RAW_TP9\n" + "".join(f"{spelling.format(56 + (i > 999))},{i % 7}\n" for i in range(3000))
    )
    with pytest.raises(UserError, match="--sfreq"):
        read_recording(path)
    assert "shows no seconds" in read_recording(path, AT_128).warnings[0]


@pytest.mark.parametrize(
    ("table", "n_channels", "warning"),
    [
        (TABLE.rename(columns={"P7": "P"}), 14, "P is no known electrode"),
        (TABLE.assign(Forehead=DATA[0]), 14, "Left out, since they are not named as electrodes: Forehead"),
        (TABLE.assign(Cz=np.nan), 15, "No values under Cz"),
    ],
)
def test_a_doubtful_column_gets_a_warning(tmp_path, table, n_channels, warning):
    table.to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv", AT_128)
    assert (len(recording.channels), [warning in text for text in recording.warnings]) == (n_channels, [True])


@pytest.mark.parametrize(("values", "classes"), [(("rest", "task"), ("rest", "task")), ((0.0, 2.0), ("0", "2"))])
def test_a_column_labels_the_rows_on_both_sides_of_a_pause(tmp_path, values, classes):
    labels = [values[0]] * 64 + [None] * 64 + [values[1]] * 128
    times = np.arange(256) / 128 + 10 * (np.arange(256) >= 100)
    TABLE.assign(time=times, State=labels).to_csv(path := tmp_path / "a.csv", index=False)
    recording = read_recording(path, Hints(label_column="state"))
    assert [note[:3] for note in recording.annotations] == [(0, 0.5, classes[0]), (11, 1, classes[1])]
    assert recording.within(11, 12) == [(128, 256, 11)]
    with pytest.raises(UserError, match=r"no column 'stat'.*state"):
        read_recording(path, Hints(label_column="stat"))


def test_a_label_column_is_no_channel_whatever_its_name(tmp_path):
    TABLE.assign(C1=1).to_csv(tmp_path / "a.csv", index=False)
    assert read_recording(tmp_path / "a.csv", Hints(sfreq=128, label_column="C1")).channels == EMOTIV_CHANNELS


@pytest.mark.parametrize(
    ("way", "limit", "n_bytes"),
    [
        ("gzipped", "FILE_BYTES", 12_000),
        ("gzipped", "UNPACKED_BYTES", 12_000),
        ("xlsx", "TABLE_BYTES", 20_000),
        ("channels in rows", "TABLE_BYTES", 12_000),
    ],
)
def test_limits_hold_for_the_unpacked_size(tmp_path, monkeypatch, way, limit, n_bytes):
    WRITERS[way](tmp_path / "a.dat")
    monkeypatch.setattr(limits, limit, n_bytes)
    with pytest.raises(UserError, match=r"a\.dat.*limit"):
        read_recording(tmp_path / "a.dat", AT_128)


@pytest.mark.parametrize("way", ["gzipped", "xlsx", "channels in rows"])
def test_a_truncated_file_is_refused(tmp_path, way):
    WRITERS[way](path := tmp_path / "a.dat")
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(UserError, match=r"a\.dat.*again"):
        read_recording(path, AT_128)


def test_gzipped_text_may_be_in_any_encoding(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(TABLE.to_csv().encode("utf-16")))
    np.testing.assert_array_equal(read_recording(tmp_path / "a.gz", AT_128).data_uv, DATA)


@pytest.mark.parametrize("first", [{"time": np.arange(256) / 128}, {"Counter": np.arange(256) % 128}])
def test_a_spreadsheets_total_is_no_sample(tmp_path, first):
    text = pd.DataFrame(first).join(TABLE).to_csv(index=False) + ",".join(["Total", *map(str, DATA.sum(axis=1))])
    (tmp_path / "a.csv").write_text(text)
    recording = read_recording(tmp_path / "a.csv", AT_128)
    np.testing.assert_array_equal(recording.data_uv, DATA)
    assert "start with Total are no samples" in recording.warnings[0]


PAUSED_S = np.arange(256) / 128 + 10 * (np.arange(256) >= 100)
TIMES_OF_DAY = pd.to_datetime(1.7e9 + PAUSED_S, unit="s").strftime("%H:%M:%S.%f")


@pytest.mark.parametrize(
    "columns",
    [
        {"Uhrzeit": TIMES_OF_DAY},
        {"ts": 1.7e9 + PAUSED_S},
        {"clock": PAUSED_S},
        {"Time": 46_000.5 + PAUSED_S / 86_400},
        {"Time": 639 * 10**15 + (PAUSED_S * 1e7).astype(int)},
        {"Time": "20260101" + TIMES_OF_DAY.str.replace(":", "")},
        {"Time": "2026-01-01_" + TIMES_OF_DAY.str.replace(":", "-")},
        {"Time": (1.7e9 + PAUSED_S) * (np.arange(256) != 200)},
        {"Sample": (128 * PAUSED_S).round()},
        {"Time": np.arange(256) / 128, "Received": 1.7e9 + PAUSED_S},
        {"Time": PAUSED_S, "Received": 1.7e9 + np.arange(256) / 128, "progress": np.arange(256) / 256},
    ],
    ids=" ".join,
)
def test_a_pause_is_found_whatever_its_column_is_called(tmp_path, columns):
    TABLE.assign(**columns).to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv", AT_128)
    assert recording.stretches == ((0, 100, 0), pytest.approx((100, 256, PAUSED_S[100]), abs=1e-3))


def test_a_rising_column_that_is_no_clock_is_passed_over(tmp_path):
    TABLE.assign(progress=PAUSED_S / 2).to_csv(tmp_path / "a.csv", index=False)
    assert read_recording(tmp_path / "a.csv", AT_128).stretches == ((0, 256, 0),)
