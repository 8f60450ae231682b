"""A real MLflow registry, filled with small models that are trained in this process."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from mlflow.tracking._tracking_service.utils import _get_store

from eegops.config.experiment import Experiment
from eegops.config.promotion import Promotion
from eegops.preparation.store import Store
from eegops.promotion.candidates import find_shortlist
from eegops.promotion.promote import Promoter
from eegops.promotion.request import PromotionRequest
from eegops.promotion.selection import Selector
from eegops.records import PER_PERSON
from eegops.runs import job_steps, results
from eegops.tracking import registry
from eegops.tracking.aliases import Aliases, Evidence
from eegops.tracking.connection import Tracking
from eegops_flows.steps.promotion import raise_if_refused
from support import fit_folds, make_job

TODAY = Experiment(dataset="simulated")


def finished_job(recipe, store_folder, scratch, settings=TODAY, raw_data_hash="raw"):
    """A job with its results and bundle, and its record."""
    job = make_job(recipe, store_folder, scratch, folds=2)
    lineage = job.spec.lineage.model_copy(update={"raw_data_hash": raw_data_hash})
    job.spec = job.spec.model_copy(update={"experiment_settings": settings, "lineage": lineage})
    folds = fit_folds(job)
    return job, results.write_results(job, folds, job_steps.fit_final(job, folds), "")


@dataclass
class Registry:
    root: Path
    tracking: Tracking
    jobs: dict
    """Finished jobs by name, each with its record."""
    today: str = "raw"
    """The hash of the recordings that the workspace would hold."""

    def add(self, name, score=None, **changes):
        """Register a job as the next version, with another score or other fields if they are given."""
        (job, record), client = self.jobs[name], self.tracking.client
        run_id = client.create_run(self.tracking.experiment_id("simulated"), tags={"level": "model"}).info.run_id
        client.log_param(run_id, "dataset", "simulated")
        scores = record.scores | ({"balanced_accuracy": score, PER_PERSON: score} if score else {})
        record = record.model_copy(update={"run_id": run_id, "scores": scores, **changes})
        client.log_artifacts(run_id, str(job.results))
        client.log_text(run_id, record.model_dump_json(), "record.json")
        registry.register(self.tracking, record, job.bundle)
        client.set_terminated(run_id)
        return run_id

    def files(self, run_id):
        return self.root / "mlartifacts/simulated" / run_id / "artifacts"

    def make_right(self, run_id, subjects=None):
        """Rewrite a run's held-out predictions, as if it had got every window of these people right."""
        table = pd.read_csv(path := self.files(run_id) / "predictions.csv", dtype={"subject": str})
        right = table.subject.isin(subjects or table.subject)
        table.assign(predicted=np.where(right, table.label, table.predicted)).to_csv(path, index=False)

    def collect(self, run_id):
        """What `mlflow gc` does to a deleted run."""
        self.tracking.client.delete_run(run_id)
        shutil.rmtree(self.files(run_id))
        _get_store(self.tracking.uri)._hard_delete_run(run_id)

    @property
    def aliases(self):
        return Aliases(self.tracking, "simulated")

    @property
    def champion(self):
        return self.aliases.holders.get("champion")

    def shortlist(self, today=TODAY, alias="champion", **choice):
        return find_shortlist(self.aliases, "simulated", today, self.today, keep_windows_of=alias, **choice)

    def decide(self, number=None, *, allow_change=False, accept=(), dry_run=False, **settings):
        stores = {
            (r.spec.experiment_settings, r.spec.lineage.raw_data_hash): job.store for job, r in self.jobs.values()
        }

        def prepare(windows, lineage):
            return Store(stores[windows, lineage.raw_data_hash])

        selector = Selector(self.tracking, Promotion(**settings), self.root, prepare)
        request = PromotionRequest(None, number, allow_change, accept, "a test" if accept else None, dry_run)
        return Promoter(selector, "simulated", TODAY, self.today, request, lambda _: self.root / "out").promote()

    def promote(self, number=None, **options):
        raise_if_refused(decision := self.decide(number, **options))
        return decision

    def hold(self, number):
        aliases = self.aliases
        aliases.move("promote", "champion", aliases.versions[number], by="a test", reason=None, evidence=Evidence())
