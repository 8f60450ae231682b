"""The last steps of a job: its record, tables and verified export, and then its figures."""

import shutil
from functools import partial

import numpy as np
import pandas as pd

from eegops.config.idle_settings import idle_evaluation_settings, idle_experiment_settings, idle_training_settings
from eegops.config.protocols import HELD_OUT, SESSIONS
from eegops.evaluation.conclusions import protocol_test, score_notices
from eegops.evaluation.metrics import Outcome
from eegops.evaluation.splits import make_folds
from eegops.evaluation.summary import pool_folds
from eegops.export.bundle import write_bundle
from eegops.files import write_json
from eegops.preparation.accounting import loss_notices, lost_share, signal_table
from eegops.preparation.identity import PEOPLE_FILE, TrainingPeople
from eegops.preparation.store import Store
from eegops.preparation.windows import Description, Indices
from eegops.records import (
    NETWORK_FILE,
    RECORD_FILE,
    ChanceTest,
    DataSummary,
    FitSummary,
    RunRecord,
    RunSpec,
    fold_network_file,
)
from eegops.reports.run_tables import write_tables
from eegops.runs.job_parity import check_final, check_folds
from eegops.runs.jobs import PROBABILITIES_FILE, Job
from eegops.runs.significance import is_cheap, recipe_predictor, refitter
from eegops.runtime.decisions import Probabilities
from eegops.targets.operations import count_costs
from eegops.training.fronts import compute_features
from eegops.training.networks import count_parameters, load_network
from eegops.training.stress_sample import estimate_table, validated_lost_channels
from eegops_models.contract import Estimator, Network


def write_results(job: Job, folds: list[FitSummary], final: FitSummary | None, run_id: str) -> RunRecord:
    """Score the folds together, and export the final model if there is one."""
    store, spec = Store(job.store), job.spec
    for folder in (job.results, job.bundle):
        shutil.rmtree(folder, ignore_errors=True)
    tests, probabilities = _predictions(job, store, folds)
    pooled = pool_folds(store, tests, probabilities, folds, spec.evaluation)
    check_folds(job, store, tests)
    network = _network(job, store, None if final else 1)
    stress = [fit.stress_counts for fit in folds]
    test = _test_against_chance(job, store, tests, pooled.outcome, network)
    signal = signal_table(store, np.concatenate(tests))
    record = RunRecord(
        spec=spec,
        run_id=run_id,
        scores=pooled.scores | {"lost_share": lost_share(signal)},
        ci95=pooled.ci95,
        ci95_per_person=pooled.ci95_per_person,
        test=test,
        data=_data_summary(store.description),
        notices=[*_notices(spec, store, signal, network), *score_notices(pooled.outcome, pooled.scores, test)],
        n_subjects=len(set(pooled.outcome.subjects)),
        n_windows=len(pooled.outcome.labels),
        n_parameters=count_parameters(network),
        costs=count_costs(network, store),
        final_epochs=final.epochs if final else 0,
        training_s=sum(fit.ended - fit.started for fit in [*folds, final] if fit),
        typical_rest=pooled.typical_rest,
        stress=estimate_table(stress, pooled.scores["balanced_accuracy"]),
        max_lost_channels=validated_lost_channels(stress, spec.recipe, network.signal.n_channels),
    )
    write_json(job.results / RECORD_FILE, record.model_dump(mode="json"))
    write_tables(job.results, record, store, tests, pooled.outcome, signal)
    if final:
        shutil.copy(job.fit_folder(None) / NETWORK_FILE, job.results)
        for number in range(1, len(folds) + 1) if spec.evaluation.protocol in (*HELD_OUT, SESSIONS) else ():
            (target := job.results / fold_network_file(number)).parent.mkdir(exist_ok=True)
            shutil.copy(job.fit_folder(number) / NETWORK_FILE, target)
        TrainingPeople.of(store, spec.experiment_settings.dataset).write(job.results / PEOPLE_FILE)
        write_bundle(job.bundle, network, store, record)
        check_final(job, store, network)
    return record


def draw_figures(job: Job, folds: list[FitSummary]) -> list[str]:
    """Draw the run's figures and pages. Returns a warning for each one that could not be drawn."""
    from eegops.reports.run_figures import analysis_figures, score_figures, write_figures

    store, spec = Store(job.store), job.spec
    tests, probabilities = _predictions(job, store, folds)
    outcome = Outcome.of(store, np.concatenate(tests), np.concatenate(probabilities))
    figures = score_figures(spec, store, outcome, folds)
    if spec.final:
        figures |= analysis_figures(spec, _network(job, store, 1), store, tests[0])
    return write_figures(job.figures, figures)


def _data_summary(description: Description) -> DataSummary:
    return DataSummary(
        credit=description.credit,
        channels=description.channels,
        n_recordings=len(description.recordings),
        recorded_sfreqs=tuple(sorted({round(recording.recorded_sfreq, 1) for recording in description.recordings})),
        session_note=description.session_note,
    )


def _notices(spec: RunSpec, store: Store, signal: pd.DataFrame, network: Network) -> list[str]:
    """About settings that had no effect, signal that was lost, and sessions that are not separate days."""
    notices = [
        *idle_experiment_settings(spec.experiment_settings),
        *idle_evaluation_settings(spec.evaluation),
        *idle_training_settings(spec.recipe.training, fitted_by_solver=isinstance(network, Estimator)),
        *loss_notices(store, signal, with_names=False),
    ]
    if spec.evaluation.protocol == SESSIONS and store.description.session_note:
        notices.append(store.description.session_note)
    return notices


def _test_against_chance(
    job: Job, store: Store, tests: list[Indices], outcome: Outcome, network: Network
) -> ChanceTest:
    spec, refit = job.spec, None
    if spec.evaluation.protocol in (*HELD_OUT, SESSIONS) and is_cheap(network, len(store), len(tests)):
        features = partial(compute_features, spec.recipe, store, spec.device)
        predictor = recipe_predictor(spec.recipe, features, spec.evaluation.seed, network)
        refit = refitter(store, np.concatenate(tests), partial(make_folds, evaluation=spec.evaluation), predictor)
    return protocol_test(outcome, spec.evaluation, refit)


def _predictions(job: Job, store: Store, folds: list[FitSummary]) -> tuple[list[Indices], list[Probabilities]]:
    """Each fold's test windows, and its probabilities for them."""
    tests = [fold.test for fold in make_folds(store, job.spec.evaluation)]
    return tests, [np.load(job.fit_folder(fit.fold) / PROBABILITIES_FILE) for fit in folds]


def _network(job: Job, store: Store, fold: int | None) -> Network:
    return load_network(job.spec.recipe, store.description, job.fit_folder(fold) / NETWORK_FILE)
