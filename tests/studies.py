"""Importing and preparing the small studies that the tests of this folder generate."""

import numpy as np
from rich.progress import Progress

from eegops.config.experiment import Experiment
from eegops.datasets.own import LabelOptions
from eegops.importing.manifest import read_manifest
from eegops.importing.own import import_own
from eegops.importing.problems import Problems
from eegops.importing.study import Study
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store

CHANNELS = ["F3", "F4", "O1", "O2"]


def noise(seed, sfreq=128, seconds=20, n_channels=4):
    return np.random.default_rng(seed).normal(0, 20, (n_channels, seconds * sfreq))


def add(folder, text=None, name="list.csv", read=read_manifest, *, append=False, skip=False, **options):
    if text is not None:
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    problems, study = Problems(skip_unreadable=skip), Study(folder / "data/mine", append=append)
    items = read(folder / name, problems)
    return import_own(items, study, LabelOptions(**options), problems, Progress(disable=True))


def prepared(folder, **settings):
    prepare(Experiment(**{"dataset": "mine", "labelling": "label"} | settings), folder / "data", folder / "store")
    return Store(folder / "store")


def table(rows, header="path;subject;label;sfreq"):
    return "\n".join([header, *(";".join(row) for row in rows)])


def windows_of(store, recording=0):
    """The onset in seconds and the class of each of a recording's windows."""
    own, about = store.recordings == recording, store.description
    return {
        start / about.sfreq: about.classes[i] for start, i in zip(store.starts[own], store.labels[own], strict=True)
    }
