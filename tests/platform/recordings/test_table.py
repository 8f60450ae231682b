import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegops.errors import UserError
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording


@settings(max_examples=100)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    separators=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), (", ", ".")]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from([[], ["Séance du matin"]]),
    case=st.sampled_from([str, str.upper, str.lower]),
    seed=st.integers(0, 99),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path_factory, encoding, separators, newline, title, case, seed
):
    delimiter, point = separators
    data = np.random.default_rng(seed).normal(0, 30, (3, 20)).round(2)
    rows = [[f"{value:.6f}".replace(".", point) for value in (i / 128, *row, 1)] for i, row in enumerate(data.T)]
    lines = [*title, case(delimiter.join(["Time", "Fp1", "T3", "O2", "ECG"])), *map(delimiter.join, rows)]
    path = tmp_path_factory.mktemp("table") / "recording.csv"
    path.write_bytes(newline.join(lines).encode(encoding))
    recording = read_recording(path)
    assert (recording.channels, recording.sfreq) == (("Fp1", "T7", "O2"), 128)
    np.testing.assert_array_equal(recording.data_uv, data)


@pytest.mark.parametrize(
    ("text", "sfreq", "message"),
    [
        ("F3,F4\n1,2\n3,4", None, "--sfreq"),
        ("F3,F4\n1,2\n3,x", 128, "line 3: 'x' under F4"),
        ("F3,F4\n1,2\n3,4\n5\n6,7", 128, "line 4: 1 values for 2 columns"),
        ("a,b\n1,2", 128, "names no EEG channel"),
        ("", 128, "no rows of numbers"),
        ("time,F3\n0,1\n0.01,2\n0.02,3", 128, "timestamps give 100 Hz"),
        ("F3;F4\n1.234,5;2\n3;4", 128, "thousands separators"),
        ("F3,F4\n1,5,2,5\n3,5,4,5", 128, "decimal commas need another separator"),
        ("F3 (ohm),F4\n1,2\n3,4", 128, "not a voltage"),
        ("T3,T7\n1,2\n3,4", 128, "T7 appear more than once"),
        (
            "TimeStamp,RAW_TP9\n" + "".join(f"2026-01-01 10:00:0{s}.000,{s}\n" for s in range(9)),
            None,
            "too few for EEG",
        ),
        ("1," * 2000 + "1", 128, "the limit is 1,024"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, text, sfreq, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(UserError, match=rf"bad\.csv.*{message}"):
        read_recording(tmp_path / "bad.csv", Hints(sfreq=sfreq))


@settings(max_examples=300)
@given(text=st.text('0123456789.,;\t \n\n"-eF3O1time:%#', max_size=120), header=st.sampled_from(["", "time,F3,O1\n"]))
def test_any_text_is_read_or_refused_with_its_name(tmp_path_factory, text, header):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(header + text)
    try:
        recording = read_recording(path, Hints(sfreq=128))
    except UserError as error:
        outcome = "any.csv" in str(error)
    else:
        outcome = recording.data_uv.shape == (len(recording.channels), recording.n_samples)
    assert outcome


def test_timestamps_may_keep_their_points_beside_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text("time;F3\n" + "".join(f"{1.7e9 + i / 100:.3f};{i},5\n" for i in range(9)))
    recording = read_recording(tmp_path / "a.csv")
    assert (recording.sfreq, recording.data_uv[0, 2]) == (100, 2.5)
