"""Driving and PhyDAA, on generated files in their formats. Only driving's event tables are real."""

import shutil
import tarfile
from collections import Counter

import mne
import numpy as np
import pytest
from rich.progress import Progress

from eegops.config.experiment import Experiment
from eegops.config.recipe import Recipe
from eegops.datasets.base import Selection
from eegops.datasets.catalogue import get_dataset
from eegops.datasets.driving import CHANNELS, read_trials
from eegops.datasets.trials import Session, label_trials
from eegops.importing.importer import import_dataset
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from support import fit_folds, make_job

ONSETS = 4 + 5 * np.arange(8)
REACTIONS = np.tile([0.5, 1.5], 4)
OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


def session(seed, names, notes):
    """Slow trials have strong alpha."""
    data, times = np.random.default_rng(seed).normal(0, 10, (len(names), 45 * 500)), np.arange(45 * 500) / 500
    for onset in ONSETS[REACTIONS > 1]:
        data[:9] += 30 * np.sin(2 * np.pi * 10 * times) * ((times >= onset - 1) & (times < onset + 3))
    raw = mne.io.RawArray(data * 1e-6, mne.create_info(names, 500, "eeg"), verbose=False)
    onsets, texts = zip(*sorted(notes), strict=True)
    return raw.set_annotations(mne.Annotations(onsets, 0, texts))


def write_driving(folder, layout):
    names = [OLD_NAMES.get(name, name).upper() for name in CHANNELS] + ["A1", "A2", "vehicle position"]
    notes = [
        (o + d, code)
        for o, r in zip(ONSETS, REACTIONS, strict=True)
        for d, code in ((0, "251"), (r, "253"), (2, "254"))
    ]
    for subject in (1, 2, 3):
        raw, name = session(subject, names, notes), f"s0{subject}_051017m.set"
        if layout == "bids":
            (own := folder / f"sub-0{subject}/ses-051017m/eeg").mkdir(parents=True)
            stem = f"sub-0{subject}_ses-051017m_task-driving"
            raw.set_annotations(None).export(own / f"{stem}_eeg.set", verbose="error")
            (own / f"{stem}_events.tsv").write_text("onset\tvalue\n" + "".join(f"{t}\t{c}\n" for t, c in notes))
        else:
            (own := folder / name if layout == "cleaned" else folder).mkdir(parents=True, exist_ok=True)
            raw.export(own / name, verbose="error")
            if layout == "cleaned":
                shutil.make_archive(own, "zip", folder, name)
                shutil.rmtree(own)


def write_phydaa(folder, _):
    rows = ["subject,task,trial,seconds"]
    notes = [(0.5, "Stimulus/S  1"), (2, "Stimulus/S  1"), (22, "Stimulus/S  1"), (1, "Stimulus/S  3")]
    notes += [(onset + repeat, "Stimulus/S  3") for onset in ONSETS for repeat in (0, 0.2)]
    for subject in (1, 2, 3):
        (own := folder / f"Raw Data/P{subject}").mkdir(parents=True)
        raw = session(subject, [*CHANNELS, "AFz"], notes)
        raw.save(own / "a_raw.fif", verbose="error") if subject == 3 else raw.export(own / "a.vhdr", verbose="error")
        rows += [f"P{subject},{2 + i // 4},{1 + i % 4},{seconds}" for i, seconds in enumerate(REACTIONS)]
    (folder / "reaction_times.csv").write_text("\n".join(rows))


@pytest.mark.parametrize(
    ("name", "layout"), [("driving", "raw"), ("driving", "cleaned"), ("driving", "bids"), ("phydaa", "")]
)
def test_from_files_to_a_score(tmp_path, name, layout):
    (write_driving if name == "driving" else write_phydaa)(tmp_path / "in", layout)
    source, target = str(tmp_path / "in"), tmp_path / "data" / name
    import_dataset(get_dataset(name), source, target, downloads=tmp_path / "x", progress=Progress(disable=True))
    prepare(Experiment(dataset=name, labelling="attention", window_s=4), tmp_path / "data", tmp_path / "store")
    store = Store(tmp_path / "store")
    assert store.windows.shape == (24, 30 if name == "driving" else 31, 512)
    assert (store.starts[:8] / 128).tolist() == (ONSETS - 1).tolist()
    assert [store.description.classes[label] for label in store.labels[:2]] == ["focused", "distracted"]
    recipe = Recipe(family="svm", options={"bands": 5, "slices": 1})
    folds = fit_folds(make_job(recipe, tmp_path / "store", tmp_path / "job", protocol="loso"))
    assert np.mean([fold.scores["balanced_accuracy"] for fold in folds]) > 0.9


def test_the_real_event_tables_give_the_published_labels(real_data, tmp_path):
    with tarfile.open(real_data / "driving-events.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    tables = sorted(tmp_path.rglob("sub-*_events.tsv"))
    sessions = [Session(path, path.name[4:6], read_trials(path)) for path in tables]
    listing = label_trials(sessions, Selection("attention"), CHANNELS)
    counts = Counter(span.label for entry in listing.entries for span in entry.spans)
    first = Counter(span.label for entry in listing.entries if entry.subject == "01" for span in entry.spans)
    assert (len(tables), counts["focused"], counts.total()) == (62, 14_126, 27_192)
    assert (first["focused"], first.total()) == (578, 1_609)
    assert all(get_dataset("driving").destination(path) for path in tables)
