"""Checking, before a job is registered, that what it saved gives the probabilities that training gave."""

from collections.abc import Sequence

import numpy as np

from eegops.export.parity import check_parity, check_reference, from_raw_windows
from eegops.export.stored_outputs import FinalOutputs, check_fold, fold_reference
from eegops.preparation.store import Store
from eegops.preparation.windows import Indices
from eegops.records import NETWORK_FILE
from eegops.runs.jobs import PROBABILITIES_FILE, Job
from eegops.runtime.bundle import Bundle
from eegops.training.networks import load_network
from eegops_models.contract import Network


def check_folds(job: Job, store: Store, tests: Sequence[Indices]) -> None:
    """Rebuild each fold's model from its file, and require the probabilities that were scored."""
    for number, test in enumerate(tests, 1):
        folder = job.fit_folder(number)
        network = load_network(job.spec.recipe, store.description, folder / NETWORK_FILE)
        reference = fold_reference(store, test, np.load(folder / PROBABILITIES_FILE))
        check_fold(number, from_raw_windows(network), reference, job.spec.device)


def check_final(job: Job, store: Store, network: Network) -> None:
    """Check the job's bundle against the final model's training outputs, and save those outputs with the results."""
    bundle, stored = Bundle(job.bundle), job.fit_folder(None) / PROBABILITIES_FILE
    if not stored.exists():  # eegops 0.1 made the final fit, and the job was resumed
        check_parity(bundle, network, store)
        return
    outputs = FinalOutputs.of(store, np.load(stored))
    check_reference(bundle, outputs.reference(store), device=job.spec.device)
    outputs.write(job.results)
