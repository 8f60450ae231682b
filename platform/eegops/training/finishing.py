"""The last step of a job: scores, tables and figures, and the verified export of the final model."""

import shutil

import numpy as np

from eegops.edge.export import write_bundle
from eegops.edge.operations import count_costs
from eegops.edge.parity import check_parity
from eegops.evaluation import deployment
from eegops.evaluation.metrics import Outcome, bootstrap_interval, score
from eegops.evaluation.protocols import HELD_OUT
from eegops.evaluation.splits import make_folds
from eegops.files import write_json
from eegops.preparation.store import Indices, Store
from eegops.reports.analyses import write_analyses
from eegops.reports.results import write_results
from eegops.runtime.bundle import Bundle
from eegops.training.fits import NETWORK_FILE, PROBABILITIES_FILE, Fit
from eegops.training.job import RECORD_FILE, Job, Record, fold_network_file
from eegops.training.networks import count_parameters, load_network


def finish(job: Job, folds: list[Fit], final: Fit | None, run_id: str) -> Record:
    store, spec = Store(job.store), job.spec
    for folder in (job.results, job.bundle):
        shutil.rmtree(folder, ignore_errors=True)
    tests = [fold.test for fold in make_folds(store, spec.evaluation)]
    indices, held_out = np.concatenate(tests), spec.evaluation.protocol in HELD_OUT
    probabilities = np.concatenate([np.load(job.fit_folder(fit.fold) / PROBABILITIES_FILE) for fit in folds])
    outcome = Outcome.of(store, indices, probabilities)
    scores = score(outcome) | {"rejected_share": store.rejected_share(indices)}
    first = load_network(spec.recipe, store.description, job.fit_folder(1) / NETWORK_FILE)
    network = load_network(spec.recipe, store.description, job.fit_folder(None) / NETWORK_FILE) if final else first
    record = Record(
        spec=spec,
        run_id=run_id,
        scores=scores | (_deployment_scores(job, store, tests, outcome, folds) if held_out else {}),
        ci95=bootstrap_interval(outcome, seed=spec.evaluation.seed),
        n_subjects=len(set(outcome.subjects)),
        n_windows=len(indices),
        n_parameters=count_parameters(network),
        costs=count_costs(network, store),
        final_epochs=final.epochs if final else 0,
        training_s=sum(fit.ended - fit.started for fit in [*folds, final] if fit),
        typical_rest=deployment.typical_rest(store, indices, probabilities) if held_out else None,
    )
    write_json(job.results / RECORD_FILE, record.model_dump(mode="json"))
    write_results(job.results, record, store, tests, outcome, folds)
    if final:
        write_analyses(job.results, spec, first, store, tests[0])
        shutil.copy(job.fit_folder(None) / NETWORK_FILE, job.results)
        for number in range(1, len(folds) + 1) if held_out else ():
            (target := job.results / fold_network_file(number)).parent.mkdir(exist_ok=True)
            shutil.copy(job.fit_folder(number) / NETWORK_FILE, target)
        write_bundle(job.bundle, network, store, record)
        check_parity(Bundle(job.bundle), network, store)
    return record


def _deployment_scores(
    job: Job, store: Store, tests: list[Indices], outcome: Outcome, folds: list[Fit]
) -> dict[str, float]:
    indices, unknown = np.concatenate(tests), [np.nan] * len(outcome.classes)
    typical = np.repeat([fit.typical_rest or unknown for fit in folds], list(map(len, tests)), axis=0)
    outcomes = {
        "smoothed": deployment.smoothed(store, indices, outcome.probabilities, job.spec.evaluation.smooth_s),
        "calibrated": deployment.calibrated(store, indices, outcome.probabilities, typical),
    }
    return {f"balanced_accuracy_{name}": found.balanced_accuracy for name, found in outcomes.items() if found}
