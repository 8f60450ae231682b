import statistics

import numpy as np
import pytest
import torch

from eegops.config.recipe import Recipe
from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.evaluation.guard import LeakageError
from eegops.execution.workers import Workers
from eegops.preparation.store import Store, write_subset
from eegops.runs import job_steps as steps
from eegops.training import checkpoint
from eegops.training.trainer import Trainer
from support import fit_folds, make_job

COVARIANCE = Recipe(family="covariance")
TRANSFORMER = Recipe(family="transformer", options={"layers": 1}, training={"epochs": 2})
TAUGHT = Recipe(family="snn-bands", options={"n_neurons": 12}, training={"epochs": 1, "teacher": "flagship"})


def rewritten(store_folder, target, change):
    """A store that went through `change`, which gets it open with arrays that it may write to."""
    store = Store(store_folder)
    store.windows = np.array(store.windows)
    change(store)
    return write_subset(store, np.arange(len(store)), target)


def probabilities(job, fold):
    return np.load(job.fit_folder(fold) / "probabilities.npy")


@pytest.mark.slow
def test_labels_without_signal_score_at_chance_unless_windows_are_shuffled(store_folder, tmp_path):
    """Each person gets one random label. Only recognising the person can predict it."""
    scores = {"subjects": [], "shuffled": []}
    for seed in range(6):

        def relabel(store, seed=seed):
            store.labels = (np.random.default_rng(seed).permutation(15) % 2)[store.subjects.astype(int) - 1]

        folder = rewritten(store_folder, tmp_path / str(seed), relabel)
        for protocol, found in scores.items():
            folds = fit_folds(make_job(COVARIANCE, folder, folder / protocol, protocol=protocol, folds=3))
            found += [fold.scores["balanced_accuracy"] for fold in folds]
    assert statistics.mean(scores["subjects"]) == pytest.approx(0.5, abs=0.08)
    assert statistics.mean(scores["shuffled"]) > 0.65


@pytest.mark.parametrize("recipe", [COVARIANCE, TRANSFORMER, TAUGHT], ids=lambda recipe: recipe.family)
def test_nothing_of_a_test_subject_reaches_the_model(recipe, store_folder, tmp_path):
    """Wrecking one test subject's windows leaves the answers for the fold's other subjects as they were."""
    job = make_job(recipe, store_folder, tmp_path / "clean", folds=2)
    tested = fit_folds(job)[0].subjects["test"]

    def wreck(store):
        store.windows[store.subjects == tested[0]] *= np.linspace(1, 50, 8, dtype=np.float32)[:, None]

    folder = rewritten(store_folder, tmp_path / "store", wreck)
    wrecked = make_job(recipe, folder, tmp_path / "wrecked", folds=2)
    fit_folds(wrecked)
    np.testing.assert_array_equal(probabilities(wrecked, 1)[60:], probabilities(job, 1)[60:])
    assert not np.allclose(probabilities(wrecked, 1)[:60], probabilities(job, 1)[:60])


def test_a_recording_listed_under_every_subject_stops_the_job(store_folder, tmp_path):
    def one_name(store):
        for recording in store.description.recordings[::2]:
            recording.name = "same.edf"

    with pytest.raises(LeakageError, match=r"same\.edf"):
        steps.set_up(make_job(COVARIANCE, rewritten(store_folder, tmp_path / "store", one_name), tmp_path))


@pytest.mark.slow
def test_folds_side_by_side_equal_folds_in_sequence(store_folder, tmp_path):
    sequence, parallel = (make_job(TRANSFORMER, store_folder, tmp_path / name, folds=3) for name in "ab")
    fit_folds(sequence)
    with Workers(Compute(workers=2), "cpu", most=3) as workers:
        parallel.scratch.mkdir()
        workers.run("room", steps.allocate_features, parallel)
        workers.map(steps.compute_features, {"a": (parallel, 0, 2), "b": (parallel, 1, 2)})
        workers.map(steps.fit_fold, {str(n): (parallel, n) for n in (3, 2, 1)})
    for fold in (1, 2, 3):
        np.testing.assert_array_equal(probabilities(parallel, fold), probabilities(sequence, fold))


def test_a_fit_goes_on_from_its_checkpoint_as_if_it_had_never_stopped(store_folder, tmp_path, monkeypatch):
    recipe = Recipe(family="transformer", options={"layers": 1}, training={"epochs": 4})
    whole, broken = (make_job(recipe, store_folder, tmp_path / name, folds=2) for name in "ab")
    fit_folds(whole)
    run_epoch, calls = Trainer.run_epoch, []

    def stop_in_the_third(trainer):
        calls.append(trainer.steps)
        if len(calls) == 3:
            raise InterruptedError
        return run_epoch(trainer)

    monkeypatch.setattr(checkpoint, "_EVERY_S", 0)
    monkeypatch.setattr(Trainer, "run_epoch", stop_in_the_third)
    with pytest.raises(InterruptedError):
        fit_folds(broken)
    steps.fit_fold(broken, 1)
    assert len(calls) == 5
    np.testing.assert_array_equal(probabilities(broken, 1), probabilities(whole, 1))


def test_running_out_of_gpu_memory_names_the_setting(store_folder, tmp_path, monkeypatch):
    """The error is simulated, by raising what PyTorch raises."""

    def run_out(*_):
        raise torch.OutOfMemoryError

    monkeypatch.setattr(Trainer, "step", run_out)
    with pytest.raises(UserError, match=r"Lower training\.batch_size, now 64"):
        fit_folds(make_job(TRANSFORMER, store_folder, tmp_path))
