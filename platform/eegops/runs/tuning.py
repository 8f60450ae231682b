"""Searching settings with Ray Tune.

The first fold's test subjects are set aside. Trials are cross-validated in a store that holds nothing of
them, and only the winner is scored on them, once.
"""

import io
import math
import statistics
import tempfile
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import ray
from ray import tune
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search.optuna import OptunaSearch
from ray.util.client import ray as ray_client
from ray.util.queue import Queue

from eegops.config.schema import Compute
from eegops.config.search import Axis
from eegops.errors import UserError, describe
from eegops.evaluation.guard import check_fold
from eegops.evaluation.metrics import pooled_interval
from eegops.evaluation.outcome import Outcome
from eegops.evaluation.search_results import SearchResult, Trial
from eegops.evaluation.splits import make_folds
from eegops.execution.cluster.connection import connected, fits_at_once, resources_of_a_fit
from eegops.preparation.store import Store, write_subset
from eegops.records import PER_PERSON, RunSpec
from eegops.runs import job_steps
from eegops.runs.cluster_node import SharedStore, fit_on_node, job_on_node
from eegops.runs.jobs import PROBABILITIES_FILE, Job

_SCORE = "balanced_accuracy"
_POLL_S = 0.5
Specify = Callable[[Sequence[str]], RunSpec]
"""From a trial's settings to all that decides its result. It is sent to the nodes."""


@dataclass(frozen=True)
class Search:
    space: Sequence[Axis]
    n_trials: int | None
    """So many from Optuna, stopping weak ones early; None for the whole grid."""


@dataclass(frozen=True)
class _Task:
    """All that Ray Tune needs to run a search."""

    specify: Specify
    search: Search
    shared: SharedStore
    resources: dict[str, float]
    n_folds: int
    seed: int


def tune_settings(
    specify: Specify,
    search: Search,
    store: Store,
    compute: Compute,
    scratch: Path,
    on_trial: Callable[[Trial], None],
) -> SearchResult:
    """Run the search, calling ``on_trial`` in this process as each trial ends, and score the winner."""
    base = specify(())
    fold = make_folds(store, base.evaluation)[0]
    check_fold(store, fold, held_out=True)
    seen = write_subset(store, np.union1d(fold.train, fold.validation), scratch / "seen")
    n_folds = job_steps.set_up(Job(spec=base, store=seen, scratch=scratch))
    with connected(compute):
        resources, shared = resources_of_a_fit(compute, base.device), [SharedStore(seen)]
        task = _Task(specify, search, shared[0], resources, n_folds, base.evaluation.seed)
        try:
            trials = _run_on_cluster(task, on_trial) if ray_client.is_connected() else _run(task, scratch, on_trial)
            if not (complete := [trial for trial in trials if len(trial.fold_scores) == n_folds]):
                raise UserError(f"every trial failed: {trials[0].error}")
            best = max(complete, key=lambda trial: trial.score)
            shared.append(SharedStore(store.folder))
            fit = ray.remote(num_cpus=resources["CPU"], num_gpus=resources["GPU"])(fit_on_node)
            files = ray.get(fit.remote(specify(best.settings), shared[1], 1, []))
        finally:
            for each in shared:
                each.clear()
    outcome = Outcome.of(store, fold.test, np.load(io.BytesIO(files[PROBABILITIES_FILE])))
    return SearchResult(
        trials=sorted(trials, key=lambda trial: (len(trial.fold_scores), trial.score), reverse=True),
        best=best,
        balanced_accuracy=outcome.balanced_accuracy,
        ci95=pooled_interval(outcome),
        test_subjects=np.unique(outcome.subjects).tolist(),
    )


def _trial(config: dict[str, Any], specify: Specify, shared: SharedStore, n_folds: int) -> None:
    """Reports after each fold, which is when a weak trial can be stopped."""
    scores: list[float] = []
    subjects: set[str] = set()
    try:
        with job_on_node(specify(_settings(config)), shared) as job:
            for number in range(1, n_folds + 1):
                fit = job_steps.fit_fold(job, number)
                scores.append(fit.scores[PER_PERSON])
                subjects.update(*fit.subjects.values())
                tune.report({_SCORE: statistics.mean(scores), "folds": scores, "subjects": sorted(subjects)})
    except (UserError, OSError) as error:
        tune.report({_SCORE: 0.0, "folds": [], "subjects": sorted(subjects), "error": describe(error)})


def _settings(config: dict[str, Any]) -> list[str]:
    return [f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in config.items()]


def _domain(axis: Axis, *, grid: bool) -> Any:
    if axis.limits is None:
        return (tune.grid_search if grid else tune.choice)(list(axis.choices))
    low, high = axis.limits
    if isinstance(low, int) and isinstance(high, int):
        return (tune.lograndint if axis.logarithmic else tune.randint)(low, high + 1)
    return (tune.loguniform if axis.logarithmic else tune.uniform)(low, high)


class _Collector(tune.Callback):
    def __init__(self, on_trial: Callable[[Trial], None]) -> None:
        self.trials: list[Trial] = []
        self._on_trial = on_trial

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        last = trial.last_result
        self._add(trial, last["folds"], last["subjects"], last.get("error"))

    def on_trial_error(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        self._add(trial, [], [], str(trial.get_error()).strip().splitlines()[-1])

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune stores its callbacks, to resume searches that are never resumed here

    def _add(self, trial: Any, scores: list[float], subjects: list[str], error: str | None) -> None:
        self.trials.append(Trial(_settings(trial.config), list(scores), subjects, error))
        self._on_trial(self.trials[-1])


def _run_on_cluster(task: _Task, on_trial: Callable[[Trial], None]) -> list[Trial]:
    """Over ``ray://``, Tune can call no code and write no file on this machine, so the head runs it for us."""
    on_head: dict[str, Any] = {"num_cpus": 0, "resources": {"node:__internal_head__": 0.001}}
    ended = Queue(actor_options=on_head)
    running = ray.remote(max_retries=0, **on_head)(_run_reporting).remote(task, ended)
    while True:
        finished, _ = ray.wait([running], timeout=_POLL_S)
        for trial in ended.get_nowait_batch(ended.size()):
            on_trial(trial)
        if finished:
            trials: list[Trial] = ray.get(running)
            return trials


def _run_reporting(task: _Task, ended: Queue) -> list[Trial]:
    with tempfile.TemporaryDirectory() as temporary:
        return _run(task, Path(temporary), ended.put)


def _run(task: _Task, scratch: Path, on_trial: Callable[[Trial], None]) -> list[Trial]:
    search, resources, n_folds, seed = task.search, task.resources, task.n_folds, task.seed
    trial = tune.with_parameters(_trial, specify=task.specify, shared=task.shared, n_folds=n_folds)
    config, collector = tune.TuneConfig(metric=_SCORE, mode="max", reuse_actors=True), _Collector(on_trial)
    if search.n_trials:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=math.ceil(search.n_trials / 3))
        config.search_alg, config.num_samples = OptunaSearch(sampler=sampler), search.n_trials
        config.scheduler = ASHAScheduler(max_t=n_folds, grace_period=1, reduction_factor=2)
        config.max_concurrent_trials = fits_at_once(resources)
    tuner = tune.Tuner(
        tune.with_resources(trial, resources),
        param_space={axis.key: _domain(axis, grid=not search.n_trials) for axis in search.space},
        tune_config=config,
        run_config=tune.RunConfig(
            storage_path=str(scratch / "trials"),
            verbose=0,
            callbacks=[collector],
            failure_config=tune.FailureConfig(max_failures=1),
        ),
    )
    with redirect_stdout(io.StringIO()):
        tuner.fit()
    return collector.trials
