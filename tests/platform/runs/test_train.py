"""The train step against a real MLflow, with its jobs' steps run in this process."""

import io

import numpy as np
import pytest
from rich.console import Console

from eegops.config.recipe import Recipe
from eegops.config.schema import Compute
from eegops.execution.workers import Workers
from eegops.preparation.store import Store, write_subset
from eegops.reports import plots
from eegops.runs.runner import JobRunner
from eegops.runs.train import train_models
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import list_versions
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
