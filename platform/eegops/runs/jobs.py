"""A job: one run's settings, and the folder in which its steps leave their results for each other."""

import shutil
from pathlib import Path

from pydantic import BaseModel

from eegops.records import FitSummary, RunSpec

FIT_FILE = "fit.json"
"""A fit's summary. It is written last, so it marks the fit as finished."""
PROBABILITIES_FILE = "probabilities.npy"
CHECKPOINT_FILE = "checkpoint.pt"
PROGRESS_FILE = "epochs"
_FEATURES = "features"


class Job(BaseModel):
    """A run's settings with its folders. Steps run in other processes and hand results on as files."""

    spec: RunSpec
    store: Path
    scratch: Path

    @property
    def features(self) -> Path:
        return self.scratch / _FEATURES

    @property
    def results(self) -> Path:
        """The folder of what is kept of the job: tables, the record and the weights."""
        return self.scratch / "results"

    @property
    def figures(self) -> Path:
        return self.scratch / "figures"

    @property
    def bundle(self) -> Path:
        return self.scratch / "bundle"

    def fit_folder(self, fold: int | None) -> Path:
        """The folder of a fold's fit, or of the final fit if ``fold`` is None."""
        return self.scratch / ("fit-final" if fold is None else f"fit-{fold}")


def read_fit(folder: Path) -> FitSummary | None:
    """The summary in a fit's folder, or None if the fit is not finished."""
    path = folder / FIT_FILE
    return FitSummary.model_validate_json(path.read_bytes()) if path.exists() else None


def epochs_done(folder: Path) -> int:
    try:
        return int((folder / PROGRESS_FILE).read_text())
    except (FileNotFoundError, ValueError):
        return 0


def remove_features(scratch: Path) -> None:
    """Delete a job's features, which are large and quick to compute again."""
    shutil.rmtree(scratch / _FEATURES, ignore_errors=True)
