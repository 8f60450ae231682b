import numpy as np
import pandas as pd
import pytest

from eegops import UserError, read_raw
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording
from eegops.runtime.from_raw import recording_of_raw


@pytest.fixture
def table():
    values = np.random.default_rng(0).normal(0, 20, (2000, 2)).round(3)
    return pd.DataFrame({"time": np.arange(2000) / 250, "T3": values[:, 0], "O1": values[:, 1], "state": "rest"})


def test_gaps_holes_and_labels_reach_the_raw_and_come_back(table, tmp_path):
    table.loc[1000:, "time"] += 30
    table.loc[1500:, "state"] = "task"
    table.loc[300:309, "O1"] = np.nan
    table.to_csv(path := tmp_path / "session.csv", index=False)
    raw = read_raw(path, label_column="state")
    assert (raw.ch_names, raw.info["sfreq"]) == (["T7", "O1"], 250)
    np.testing.assert_allclose(raw.get_data(units="uV"), table[["T3", "O1"]].T, atol=1e-3)
    notes = {note["description"].split()[0]: (note["onset"], note["duration"]) for note in raw.annotations}
    assert notes["BAD_pause"] == (4, 0)
    assert notes["BAD_missing"] == pytest.approx((1.2, 0.04))
    assert notes["task"] == pytest.approx((6, 2))
    back, direct = recording_of_raw(raw), read_recording(path, Hints(label_column="state"))
    assert back.stretches[-1] == pytest.approx(direct.stretches[-1])
    assert back.annotations[-1][:2] == pytest.approx(direct.annotations[-1][:2])


def test_volts_need_their_unit(table, tmp_path):
    (table[["T3", "O1"]] * 1e-6).to_csv(path := tmp_path / "volts.csv", index=False)
    with pytest.raises(UserError, match=r"volts\.csv.*unit"):
        read_raw(path, sfreq=250)
    np.testing.assert_allclose(read_raw(path, sfreq=250, unit="V").get_data()[0], table["T3"] * 1e-6, atol=1e-9)
