"""The train step against a real MLflow, with its jobs' steps run in this process."""

import io
import json

import numpy as np
import pytest
from rich.console import Console

from eegops.config.recipe import Recipe
from eegops.config.schema import Compute
from eegops.execution.workers import Workers
from eegops.preparation.store import Store, write_subset
from eegops.reports import plots
from eegops.runs import kept_parts
from eegops.runs.runner import JobRunner
from eegops.runs.train import train_models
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
    exports, whole_graph = [], kept_parts.whole_graph
    monkeypatch.setattr(kept_parts, "whole_graph", lambda network: exports.append(1) or whole_graph(network))
    monkeypatch.setattr(JobRunner, "draw_figures", lambda *_: [])
    windows, answers = store.sample(20), []
    for step in (2, 3):
        folder = write_subset(store, np.arange(0, len(store), step), tmp_path / f"store{step}")
        job = make_job(COVARIANCE, folder, tmp_path / str(step), folds=2)
        job.kept = tmp_path / "kept"
        train(tracking, job)[0].raise_for_failures()
        network = load_network(COVARIANCE, store.description, job.results / "network.safetensors")
        answers.append(Bundle(job.bundle).predict_windows(windows))
        np.testing.assert_allclose(answers[-1], window_probabilities(network, windows), atol=1e-5)
    assert len(exports) == 1
    assert np.abs(answers[0] - answers[1]).max() > 1e-2

    next(job.kept.glob("graphs/*/model.onnx")).write_bytes(b"damaged")
    assert kept_parts.graph_of(job, store, network).graph.node
    assert len(exports) == 2


def test_the_signal_is_profiled_once_for_each_store(store_folder, tmp_path, monkeypatch):
    fits, fit = [], kept_parts.fit_signal_entries
    monkeypatch.setattr(kept_parts, "fit_signal_entries", lambda data: fits.append(1) or fit(data))
    job, store = make_job(Recipe(family="covariance"), store_folder, tmp_path), Store(store_folder)
    job.kept = tmp_path / "kept"
    first, second = (json.dumps(kept_parts.signal_entries_of(job, store)) for _ in range(2))
    assert (len(fits), second) == (1, first)

    path = next(job.kept.glob("signals/*/*"))
    path.write_text(path.read_text().replace('"step_uv": ', '"step_uv": 1'))
    assert json.dumps(kept_parts.signal_entries_of(job, store)) == first

    fewer = Store(write_subset(store, np.flatnonzero(store.recordings > 1), tmp_path / "fewer"))
    assert json.dumps(kept_parts.signal_entries_of(job, fewer)) != first
