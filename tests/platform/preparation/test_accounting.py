import json
import shutil

import numpy as np
import pytest

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Cleaning, Experiment
from eegops.config.idle_settings import idle_evaluation_settings, idle_experiment_settings, idle_training_settings
from eegops.config.recipe import Training
from eegops.datasets import catalogue
from eegops.datasets.base import Dataset, Entry, Listing, Span
from eegops.preparation.accounting import PARTS, loss_notices, lost_share, signal_table
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from eegops.reports.quality import quality_page
from eegops.runtime.recording import Recording, Stretch

SFREQ, CHANNELS = 250, ("Fz", "Pz", "Cz")


class Faulty(Dataset):
    """Three people with 70 s each: rest from 5 to 26 s, and task from 30 s on. Cz is the reference, and flat."""

    name, credit = "faulty", "Simulated"

    def listing(self, folder, selection):
        spans = (Span("rest", 5, 26), Span("task", 30))
        return Listing([Entry(folder / name, name, spans) for name in ("ann", "bob", "cy")], ("rest", "task"), CHANNELS)

    def read(self, entry):
        data = np.random.default_rng(0).normal(0, 10, (3, 70 * SFREQ)) * [[1], [1], [0]]
        if entry.subject == "ann":  # a gap from 40 to 50 s, and a missing value at 61 s
            data[0, 51 * SFREQ] = np.nan
            stretches = [Stretch(0, 40 * SFREQ, 0), Stretch(40 * SFREQ, 60 * SFREQ, 50)]
            return Recording.of(data[:, : 60 * SFREQ], CHANNELS, SFREQ, stretches)
        if entry.subject == "bob":  # clipped from 40 to 50 s
            data[1, 40 * SFREQ : 50 * SFREQ] = (20 * data[1, 40 * SFREQ : 50 * SFREQ]).clip(-80, 80)
        else:  # too large to keep throughout the rest
            data[0, : 26 * SFREQ] *= 50
        return Recording.of(data, CHANNELS, SFREQ)


@pytest.fixture
def prepared(tmp_path, monkeypatch):
    monkeypatch.setitem(catalogue.DATASETS, "faulty", Faulty())
    (tmp_path / "faulty").mkdir()

    def prepared(**cleaning):
        prepare(Experiment(dataset="faulty", cleaning=Cleaning(reject_uv=500, **cleaning)), tmp_path, tmp_path / "s")
        return Store(tmp_path / "s")

    return prepared


def test_every_second_is_accounted_for_by_person_and_class(prepared):
    store = prepared()
    table = signal_table(store)
    found = {
        (row.pop("subject"), row.pop("class")): {k: v for k, v in row.items() if v} for row in table.to_dict("records")
    }
    rest, unlabelled = {"recorded_s": 21, "too_short_s": 1, "scored_s": 20}, {"recorded_s": 9, "unlabelled_s": 9}
    assert found == {
        ("ann", "rest"): rest,
        ("ann", "task"): {"recorded_s": 40, "in_gaps_s": 12, "scored_s": 28},
        ("bob", "rest"): rest,
        ("bob", "task"): {"recorded_s": 40, "scored_s": 40, "railed_s": pytest.approx(10, abs=0.5)},
        ("cy", "rest"): {"recorded_s": 21, "too_short_s": 1, "rejected_s": 20},
        ("cy", "task"): {"recorded_s": 40, "scored_s": 40},
        **{(name, ""): unlabelled for name in ("ann", "bob", "cy")},
    }
    assert lost_share(table) == pytest.approx(35 / 183)
    named, nameless = " ".join(store.description.notices), " ".join(loss_notices(store, table, with_names=False))
    assert all(text in named for text in ("5% of the time: bob.", "one class: cy.", "70.5% was scored"))
    assert "one class: 1 of 3." in nameless
    assert "bob" not in nameless
    assert "70.5% was scored" in quality_page("faulty", Cleaning(), store)


def test_the_parts_add_up_after_filtering_and_with_untested_windows(prepared):
    store = prepared(band_hz=(1, 40))
    table = signal_table(store, np.flatnonzero(store.subjects != "bob"))
    np.testing.assert_allclose(table[list(PARTS)].sum(axis=1), table["recorded_s"], atol=0.01)
    totals = table.groupby("subject").sum(numeric_only=True)
    assert totals["recorded_s"].tolist() == pytest.approx([70] * 3, abs=0.02)
    assert totals["not_tested_s"].tolist() == [0, 60, 0]
    assert totals["railed_s"].tolist() == pytest.approx([0, 10, 0], abs=0.5)
    assert "People whom no fold tests: 1 of 3." in loss_notices(store, table, with_names=False)


def test_a_store_of_version_1_accounts_for_its_windows(store_folder, tmp_path):
    folder = shutil.copytree(store_folder, tmp_path / "store")
    content = json.loads((folder / "store.json").read_text()) | {"format_version": 1}
    del content["left_out"], content["session_note"]
    for recording in content["recordings"]:
        del recording["labelled"], recording["unlabelled_s"], recording["session"]
    (folder / "store.json").write_text(json.dumps(content))
    table = signal_table(Store(folder))
    assert table["recorded_s"].tolist() == table["scored_s"].tolist() == [60] * 30


def test_settings_that_nothing_reads_get_a_notice():
    experiment = Experiment(dataset="stew", start_s=0.5, reaction_limits_s=(0.3, 9), cleaning=Cleaning(filter_s=1))
    notices = [
        *idle_experiment_settings(experiment),
        *idle_evaluation_settings(Evaluation(protocol="loso", folds=3, gap_s=1, smooth_s=4)),
        *idle_training_settings(Training(epochs=3), fitted_by_solver=True),
    ]
    assert [notice.split()[2] for notice in notices] == [
        "start_s",
        "reaction_limits_s",
        "filter_s",
        "folds",
        "gap_s",
        "epochs",
    ]
    assert not idle_experiment_settings(Experiment(dataset="driving", labelling="attention", start_s=-3))
    assert not idle_training_settings(Training(epochs=3), fitted_by_solver=False)
