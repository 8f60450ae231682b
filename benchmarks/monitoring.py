"""How often `eegops monitor` raises an alarm on unseen people, on disturbed recordings and on other labs' data.

    python benchmarks/monitoring.py prepared/stew prepared/eegmat prepared/sam40

`flagship` is fitted on each of five folds of the first store's people. The other stores give it their nearest
electrodes, each at most once. The disturbances are simulated.
"""

import argparse
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from eegops import EEGClassifier
from eegops.config.evaluation import Evaluation
from eegops.evaluation.disturbances import disturb
from eegops.evaluation.guard import checked_folds
from eegops.export.training_profile import TrainingProfile
from eegops.monitoring.monitor import judge
from eegops.preparation.store import Store
from eegops.preparation.windows import Indices
from eegops.recordings.scalp import scalp_positions
from eegops.runtime.bundle import Bundle
from eegops.runtime.recording import Recording

DISTURBANCES = ("flat", "noisy", "mains-50", "band-pass-30", "average-reference", "gain-double")


def recordings(store: Store, among: Indices | slice = slice(None)) -> Iterator[NDArray[np.float32]]:
    for number in np.unique(store.recordings[among]):
        yield np.hstack(list(store.windows[store.recordings == number]))


def nearest_rows(wanted: Sequence[str], present: Sequence[str]) -> Indices:
    distances = cdist(scalp_positions(wanted), scalp_positions(present))
    return np.asarray(linear_sum_assignment(np.sqrt(distances))[1])


def fit_bundle(store: Store, rows: Indices, folder: Path) -> Bundle:
    model = EEGClassifier("flagship", sfreq=store.description.sfreq, channels=store.description.channels)
    model.fit(store.windows[rows], store.labels[rows], groups=store.subjects[rows]).export(folder)
    return Bundle(folder)


def cases(own: Store, test: Indices, others: Sequence[Store]) -> Iterator[tuple[str, NDArray[np.float32]]]:
    for seed, eeg in enumerate(recordings(own, test)):
        yield "clean, unseen people", eeg
        for name in DISTURBANCES:
            yield name, disturb(name, eeg, sfreq=own.description.sfreq, seed=seed)
    for other in others:
        rows = nearest_rows(own.description.channels, other.description.channels)
        yield from ((other.folder.name, eeg[rows]) for eeg in recordings(other))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("stores", nargs="+", type=Path, help="prepared windows, all at one rate")
    own, *others = map(Store, options.parse_args().stores)
    causes: dict[str, list[str]] = defaultdict(list)
    for fold in checked_folds(own, Evaluation()):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            bundle = fit_bundle(own, np.union1d(fold.train, fold.validation), Path(folder, "bundle"))
            profile = TrainingProfile.from_manifest(bundle.manifest)
            for name, eeg in cases(own, fold.test, others):
                verdict = judge(bundle, profile, Recording.of(eeg, bundle.channels, bundle.sfreq), name=name)
                causes[name].append(verdict.causes[0] if verdict.alarm else "")
    for name, found in causes.items():
        alarms = Counter(filter(None, found))
        print(f"{name}: {alarms.total()} alarms in {len(found)} verdicts; first causes: {alarms.most_common(4)}")


if __name__ == "__main__":
    main()
