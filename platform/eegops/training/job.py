"""One model to train and score on one experiment, and the record that this leaves."""

import json
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from eegops.config.experiment import Experiment
from eegops.config.schema import Evaluation, Recipe
from eegops.errors import check_format_version

FORMAT_VERSION = 1
RECORD_FILE = "record.json"


class Lineage(BaseModel):
    """The code and the data behind a model. The hashes are DVC's."""

    eegops_version: str
    git_commit: str | None
    git_dirty: bool | None
    raw_data_hash: str
    prepared_data_hash: str


class Specification(BaseModel):
    """All that decides a job's result."""

    model_config = ConfigDict(frozen=True)

    experiment: str
    windows: Experiment
    model: str
    recipe: Recipe
    evaluation: Evaluation
    device: str
    lineage: Lineage


class Job(BaseModel):
    """A specification with its folders. Steps run in other processes and hand results on as files."""

    spec: Specification
    store: Path
    scratch: Path

    @property
    def features(self) -> Path:
        return self.scratch / "features.npy"

    @property
    def results(self) -> Path:
        """What is kept of the job: tables, figures, the record and the final weights."""
        return self.scratch / "results"

    @property
    def bundle(self) -> Path:
        return self.scratch / "bundle"

    def fit_folder(self, fold: int | None) -> Path:
        """Where the fit of a fold, or with None the final fit, writes."""
        return self.scratch / ("fit-final" if fold is None else f"fit-{fold}")


class Record(BaseModel):
    """What was trained, and how it scored."""

    format_version: int = FORMAT_VERSION
    spec: Specification
    run_id: str
    scores: dict[str, float]
    ci95: tuple[float, float]
    n_subjects: int
    n_windows: int
    n_parameters: int
    final_epochs: int
    training_s: float
    """The time of all fits added up, however many ran at once."""

    def metrics(self) -> dict[str, float]:
        low, high = self.ci95
        return {**self.scores, "balanced_accuracy_low": low, "balanced_accuracy_high": high}


def read_record(path: Path) -> Record:
    content = json.loads(path.read_bytes())
    check_format_version(content.get("format_version"), FORMAT_VERSION, path)
    return Record.model_validate(content)
