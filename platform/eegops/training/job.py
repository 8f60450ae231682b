"""One model to train and score on one experiment, and the record that this leaves."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict

from eegops.config.experiment import Experiment
from eegops.config.schema import Evaluation, Recipe
from eegops.errors import check_format_version

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
RECORD_FILE = "record.json"


def digest(*content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


class Lineage(BaseModel):
    """The code and the data behind a model. The hashes are DVC's."""

    eegops_version: str
    git_commit: str | None
    git_dirty: bool | None
    raw_data_hash: str
    prepared_data_hash: str
    data_version: str | None = None
    """What ``data.dvc`` pinned for all of ``data/``, by which DVC can fetch the recordings again."""
    libraries: str = ""
    """The versions of those that a score depends on."""


class Request(BaseModel):
    """What to train, with every setting written out."""

    model_config = ConfigDict(frozen=True)

    experiment: str
    windows: Experiment
    model: str
    recipe: Recipe
    evaluation: Evaluation
    variation: str = ""
    """What sets it apart from other requests for the same model, such as ``seed=1``."""
    final: bool = True
    """Whether, once it is scored, a model is fitted on all subjects and registered."""

    @property
    def name(self) -> str:
        return f"{self.model} {self.variation}".strip()

    def settings_digest(self) -> str:
        """The same for requests that give the same score on the same data."""
        return digest(self.model_dump(mode="json", include={"windows", "recipe", "evaluation"}))

    def folds_digest(self) -> str:
        """The same for requests that are scored on the same windows and folds of the same data."""
        return digest(self.model_dump(mode="json", include={"windows", "evaluation"}))


class Specification(Request):
    """All that decides a job's result."""

    device: str
    lineage: Lineage
    threads: int = 1


class Job(BaseModel):
    """A specification with its folders. Steps run in other processes and hand results on as files."""

    spec: Specification
    store: Path
    scratch: Path

    def fronts(self) -> list[tuple[Recipe, Path]]:
        """Whose features the fits need, and their files: the recipe's, then any teacher's."""
        recipe = self.spec.recipe
        recipes = [recipe, *([Recipe(family=teacher)] if (teacher := recipe.training.teacher) else [])]
        return [(recipe, self.scratch / f"features-{number}.npy") for number, recipe in enumerate(recipes)]

    @property
    def results(self) -> Path:
        """What is kept of the job: tables, figures, the record and the weights."""
        return self.scratch / "results"

    @property
    def bundle(self) -> Path:
        return self.scratch / "bundle"

    def fit_folder(self, fold: int | None) -> Path:
        """Where the fit of a fold, or with None the final fit, writes."""
        return self.scratch / ("fit-final" if fold is None else f"fit-{fold}")


class Costs(BaseModel):
    """What one window costs the final model, or without one the first fold's, counted on prepared windows."""

    spiking: bool
    operations: dict[str, float]
    working_bytes: int
    spikes: float = 0
    sizes: dict[str, int] = {}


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
    typical_rest: list[float] | None = None
    costs: Costs | None = None

    def metrics(self) -> dict[str, float]:
        low, high = self.ci95
        return {**self.scores, "balanced_accuracy_low": low, "balanced_accuracy_high": high}


@dataclass(frozen=True)
class Result:
    record: Record
    subjects: "pd.Series[float]"
    """Each subject's balanced accuracy."""


def flat_settings(request: Request) -> dict[str, str]:
    """Every setting as text, under the key that ``--set`` takes."""
    windows, recipe = request.windows, request.recipe
    settings = {
        "model": request.model,
        "family": recipe.family,
        **windows.model_dump(exclude={"models", "cleaning"}),
        **request.evaluation.model_dump(),
        **{f"cleaning.{key}": value for key, value in windows.cleaning.model_dump().items()},
        **{f"options.{key}": value for key, value in recipe.options.items()},
        **{f"training.{key}": value for key, value in recipe.training.model_dump().items()},
    }
    return {key: value if isinstance(value, str) else json.dumps(value) for key, value in settings.items()}


def read_record(path: Path) -> Record:
    content = json.loads(path.read_bytes())
    check_format_version(content.get("format_version"), FORMAT_VERSION, path)
    return Record.model_validate(content)


def remove_features(folder: Path) -> None:
    """They are large, and quick to compute again."""
    for path in folder.glob("features-*.npy"):
        path.unlink()


def fold_network_file(fold: int) -> str:
    """Among a run's artifacts. With these, promotion scores an export on held-out subjects."""
    return f"folds/{fold}.safetensors"
