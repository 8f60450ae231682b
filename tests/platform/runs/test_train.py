"""The train function against a real MLflow, with its jobs' steps run in this process."""

import io

import numpy as np
import pytest
from rich.console import Console

from eegops.config.recipe import Recipe
from eegops.config.schema import Compute
from eegops.execution.workers import Workers
from eegops.preparation.store import Store, write_subset
from eegops.records import RunRequest
from eegops.reports import plots
from eegops.runs.executor import LocalExecutor
from eegops.runs.plan import Plan, PreparedData
from eegops.runs.train import train
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import list_versions
from support import make_job
from warm_workers import warm_workers

pytestmark = pytest.mark.slow


def test_neither_a_figure_that_fails_nor_an_unsuitable_family_costs_a_model(store, tmp_path, monkeypatch):
    unplaced = Store(store.folder)
    unplaced.description = store.description.model_copy(update={"channels": tuple("abcdefgh")})
    folder = write_subset(unplaced, np.arange(len(store)), tmp_path / "store")
    monkeypatch.setattr(plots, "roc", lambda *_, **__: 1 / 0)
    monkeypatch.setattr(Workers, "run", lambda _, name, step, *arguments: step(*arguments))
    recipes = (Recipe(family="snn", options={"n_neurons": 8}, training={"epochs": 1}), Recipe(family="resnet"))
    specs = [make_job(recipe, folder, tmp_path, folds=2).spec for recipe in recipes]
    requests = [RunRequest(**{name: getattr(spec, name) for name in RunRequest.model_fields}) for spec in specs]
    plan = Plan("simulated", requests, Compute(workers=1), tmp_path)
    data = {specs[0].experiment_settings: PreparedData(folder, specs[0].lineage)}
    tracking, console = Tracking(tmp_path, tmp_path / "lock"), Console(file=io.StringIO(), soft_wrap=True)
    with warm_workers():
        trained = train(
            plan, data, LocalExecutor(plan.compute), tracking, jobs_folder=tmp_path / "jobs", console=console
        )

    (record,), said = trained.records, console.file.getvalue()
    assert record.run_id in [version.run_id for version in list_versions(tracking, "simulated")]
    assert list(trained.failures) == ["resnet"]
    assert said.index("resnet will not be trained") < said.index("roc.png could not be drawn (ZeroDivisionError")
    assert "confusion.png" in [file.path for file in tracking.client.list_artifacts(record.run_id)]
