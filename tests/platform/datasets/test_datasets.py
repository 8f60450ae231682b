import numpy as np
import pytest
from scipy.signal import welch

from eegops.datasets.base import Selection
from eegops.datasets.catalogue import get_dataset
from eegops.datasets.people import age_class
from eegops.datasets.simulated import simulate
from eegops.datasets.stew import read_ratings
from eegops.errors import UserError
from support import write_eegmat, write_stew


def test_stew_levels_follow_the_ratings_and_leave_out_the_unrated(tmp_path):
    folder = write_stew(tmp_path / "stew", ratings="1, 3, 7\r\n3, 4, 6")
    listing = get_dataset("stew").listing(folder, Selection("level"))
    assert [(entry.subject, entry.spans[0].label) for entry in listing.entries] == [
        ("01", "low"),
        ("01", "high"),
        ("03", "moderate"),
        ("03", "moderate"),
    ]
    assert any("02 gave no ratings" in notice for notice in listing.notices)
    assert len(get_dataset("stew").listing(folder, Selection("condition")).entries) == 6


@pytest.mark.parametrize(
    "content",
    [
        b"1, 2, 8\r\n2, 1, 5",
        "Notes é\nSubject;Rest;Task\n\n01;2;8\n02; 1 ;5\n".encode("utf-16"),
        b"1\t2\t8\n2\t1\t5\n",
    ],
)
def test_ratings_however_saved(tmp_path, content):
    (tmp_path / "ratings.txt").write_bytes(content)
    assert read_ratings(tmp_path / "ratings.txt") == {1: (2, 8), 2: (1, 5)}


@pytest.mark.parametrize("line", ["2, 0, 5", "2, 4", "1, 2, 8", "2, x, 5"])
def test_a_wrong_rating_names_its_line(tmp_path, line):
    (tmp_path / "ratings.txt").write_text(f"1, 2, 8\n{line}")
    with pytest.raises(UserError, match=r"ratings\.txt, line 2"):
        read_ratings(tmp_path / "ratings.txt")


def test_eegmat_loses_its_ecg_its_ear_reference_and_its_padding(tmp_path):
    dataset = get_dataset("eegmat")
    recording = dataset.read(dataset.listing(write_eegmat(tmp_path / "eegmat"), Selection("condition")).entries[0])
    assert recording.data_uv.shape == (19, 3000)
    assert {"T7", "T8", "P7", "P8"} <= set(recording.channels)
    expected = np.random.default_rng([0, 1]).normal(0, 10, (21, 4000))[:19, :3000]
    np.testing.assert_allclose(recording.data_uv, expected, atol=0.01)


def test_simulated_eeg_is_plausible():
    channels = get_dataset("simulated").channels
    rest, task = (np.stack([simulate(s, task=task) for s in range(1, 9)]) for task in (False, True))

    def power(data, channel, low, high):
        frequencies, density = welch(data[:, channels.index(channel)], 128, nperseg=256)
        return density[:, (frequencies >= low) & (frequencies < high)].mean(axis=1)

    assert (power(task, "O1", 8, 13) < power(rest, "O1", 8, 13)).all()
    assert power(task, "Fz", 5, 7).mean() > 1.3 * power(rest, "Fz", 5, 7).mean()
    assert (power(rest, "C3", 16, 20) / power(rest, "C3", 32, 40)).mean() == pytest.approx(2, rel=0.25)
    assert power(rest, "O1", 8, 13).max() > 1.5 * power(rest, "O1", 8, 13).min()
    assert rest[:, channels.index("Fp1")].max() > 100 > np.percentile(np.abs(rest), 99)


@pytest.mark.parametrize(
    ("labelling", "expected"),
    [
        ("gender", {"Subject00_1.edf": "female", "Subject01_1.edf": "male"}),
        ("quality", {"Subject00_2.edf": "bad", "Subject01_2.edf": "good"}),
    ],
)
def test_eegmats_traits_come_from_its_table(tmp_path, labelling, expected):
    listing = get_dataset("eegmat").listing(write_eegmat(tmp_path / "eegmat"), Selection(labelling))
    assert {entry.path.name: entry.spans[0].label for entry in listing.entries} == expected


def test_an_age_between_groups_joins_the_nearer():
    ages = {"5": None, "11,9": "6-11", "17": "12-16", "31": "25-30", "32": "33-39", "41": "42-56", "57": None}
    assert {age: age_class(age) for age in ages} == ages
