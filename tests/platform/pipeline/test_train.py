"""The train step against a real MLflow, with its jobs' steps run in this process."""

import io
import os

import numpy as np
import pytest
from rich.console import Console

from eegops.config.recipe import Recipe
from eegops.config.schema import Compute
from eegops.pipeline import kept_graphs
from eegops.pipeline.runner import JobRunner
from eegops.pipeline.train import train_models
from eegops.pipeline.workers import Workers, workers_started_early
from eegops.preparation.store import Store, write_subset
from eegops.reports import plots
from eegops.runtime import Bundle
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import list_versions
from eegops.training.networks import load_network, window_probabilities
from support import make_job

pytestmark = pytest.mark.slow
COVARIANCE = Recipe(family="covariance")


class InThisProcess(Workers):
    def preload(self, module):
        pass

    def run(self, name, step, *arguments):
        return step(*arguments)


@pytest.fixture(scope="module")
def tracking(tmp_path_factory):
    return Tracking(folder := tmp_path_factory.mktemp("tracking"), folder / "lock")


def train(tracking, *jobs):
    for job in jobs:
        job.scratch.mkdir()
    console = Console(file=io.StringIO(), soft_wrap=True)
    runner = JobRunner(InThisProcess(Compute(workers=1), "cpu", most=1))
    return train_models(jobs, tracking, runner, console), console.file.getvalue()


def test_neither_a_figure_that_fails_nor_an_unsuitable_family_costs_a_model(tracking, store, tmp_path, monkeypatch):
    unplaced = Store(store.folder)
    unplaced.description = store.description.model_copy(update={"channels": tuple("abcdefgh")})
    folder = write_subset(unplaced, np.arange(len(store)), tmp_path / "store")
    monkeypatch.setattr(plots, "roc", lambda _: 1 / 0)
    recipes = (Recipe(family="snn", options={"n_neurons": 8}, training={"epochs": 1}), Recipe(family="resnet"))
    trained, said = train(tracking, *(make_job(r, folder, tmp_path / r.family, folds=2) for r in recipes))

    (record,) = trained.records
    assert record.run_id in [version.run_id for version in list_versions(tracking, "simulated")]
    assert list(trained.failures) == ["resnet"]
    assert said.index("resnet will not be trained") < said.index("roc.png could not be drawn (ZeroDivisionError")
    assert "confusion.png" in [file.path for file in tracking.client.list_artifacts(record.run_id)]


def test_a_later_run_reuses_the_graph_with_its_own_weights(tracking, store, tmp_path, monkeypatch):
    exports, whole_graph = [], kept_graphs.whole_graph
    monkeypatch.setattr(kept_graphs, "whole_graph", lambda network: exports.append(1) or whole_graph(network))
    monkeypatch.setattr(JobRunner, "draw_figures", lambda *_: [])
    windows, answers = store.sample(20), []
    for step in (2, 3):
        folder = write_subset(store, np.arange(0, len(store), step), tmp_path / f"store{step}")
        job = make_job(COVARIANCE, folder, tmp_path / str(step), folds=2)
        job.graphs = tmp_path / "graphs"
        train(tracking, job)[0].raise_for_failures()
        network = load_network(COVARIANCE, store.description, job.results / "network.safetensors")
        answers.append(Bundle(job.bundle).predict_windows(windows))
        np.testing.assert_allclose(answers[-1], window_probabilities(network, windows), atol=1e-5)
    assert len(exports) == 1
    assert np.abs(answers[0] - answers[1]).max() > 1e-2

    next(job.graphs.glob("*/model.onnx")).write_bytes(b"damaged")
    assert kept_graphs.graph_of(job, store, network).graph.node
    assert len(exports) == 2


@pytest.mark.parametrize(("threads", "taken"), [(1, True), (2, False)])
def test_workers_that_were_started_early_are_taken_if_they_fit(threads, taken):
    with (
        workers_started_early(Compute(workers=2), "wave", most=2),
        Workers(Compute(workers=1, threads=threads), "cpu", most=1) as workers,
    ):
        assert workers.run("imported", eval, "'wave' in __import__('sys').modules") == taken
        assert workers.run("threads", os.getenv, "OMP_NUM_THREADS") == str(threads)
