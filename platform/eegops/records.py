"""The records of a run: its settings, the origin of its data and code, and its scores."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Experiment
from eegops.config.recipe import Recipe
from eegops.errors import UserError, check_format_version

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
RECORD_FILE = "record.json"
NETWORK_FILE = "network.safetensors"

Epoch = dict[str, float]
"""The number, losses and validation score of one pass over the training windows."""


def digest(*content: object) -> str:
    """A short hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


class Lineage(BaseModel):
    """The code and the data behind a model. The hashes are DVC's."""

    eegops_version: str
    git_commit: str | None
    git_dirty: bool | None
    raw_data_hash: str
    prepared_data_hash: str
    data_version: str | None = None
    """The hash of all of ``data/`` in ``data.dvc``, with which DVC can fetch the recordings again."""
    libraries: str = ""
    """The versions of the libraries that a score depends on."""
    code_digest: str | None = None
    """A hash of eegops's source, which tells apart two installs with one version number."""
    own_code_digest: str | None = None
    """A hash of the plug-ins and of the user's own modules that the run used, with all that they import."""
    windows_checksum: str | None = None
    """The checksum of the windows, labels and subjects that the fits read."""
    run_key: str | None = None
    """A hash of all that decides the result. Runs with one key are the same run."""


class RunRequest(BaseModel):
    """What to train, with every setting written out."""

    model_config = ConfigDict(frozen=True, validate_by_name=True, serialize_by_alias=True)

    experiment: str
    experiment_settings: Experiment = Field(alias="windows")
    """The dataset, labels, window and cleaning. Stored records have them under ``windows``."""
    model: str
    recipe: Recipe
    evaluation: Evaluation
    variation: str = ""
    """The settings that set it apart from other requests for the same model, such as ``seed=1``."""
    final: bool = True
    """Whether, once it is scored, a model is fitted on all subjects and registered."""

    @property
    def name(self) -> str:
        return f"{self.model} {self.variation}".strip()

    def settings_digest(self) -> str:
        """A hash of the settings that decide the score."""
        return digest(self.model_dump(mode="json", include={"experiment_settings", "recipe", "evaluation"}))

    def folds_digest(self) -> str:
        """A hash of the settings that decide the windows and the folds."""
        return digest(self.model_dump(mode="json", include={"experiment_settings", "evaluation"}))


class RunSpec(RunRequest):
    """A request with the device and the data that it runs on: all that decides its result."""

    device: str
    lineage: Lineage
    threads: int = 1


class FitSummary(BaseModel):
    """The summary of one fit: a fold's, or the final fit on all subjects if ``fold`` is None."""

    fold: int | None
    started: float
    ended: float
    epochs: int
    history: list[Epoch]
    temperature: float
    typical_rest: list[float] | None = None
    """The mean logits of the validation subjects at rest."""
    scores: dict[str, float] = {}
    subjects: dict[str, list[str]] = {}
    """The fold's training, validation and test subjects."""
    stress_counts: dict[str, list[int]] = {}
    """For each disturbance, the number of correct windows of each class in a sample of the test windows."""


class Costs(BaseModel):
    """Operations and memory per window, counted on the final model, or on the first fold's if there is none."""

    spiking: bool
    operations: dict[str, float]
    working_bytes: int
    spikes: float = 0
    sizes: dict[str, int] = {}


class RunRecord(BaseModel):
    """What was trained, and how it scored."""

    format_version: int = FORMAT_VERSION
    spec: RunSpec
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
    stress: dict[str, float] = {}
    """Balanced accuracy on the test windows when ``clean`` and under each disturbance. Empty in older records."""
    max_lost_channels: int = 0
    """How many electrodes may be flat or absent: the model was trained for that many, and kept its score."""

    def metrics(self) -> dict[str, float]:
        low, high = self.ci95
        return {**self.scores, "balanced_accuracy_low": low, "balanced_accuracy_high": high}


@dataclass(frozen=True)
class ScoredRun:
    """A finished run with its per-subject scores, which paired tests need."""

    record: RunRecord
    subjects: "pd.Series[float]"
    """Each subject's balanced accuracy."""


def flat_settings(request: RunRequest) -> dict[str, str]:
    """Every setting as text, under the key that ``--set`` takes."""
    experiment, recipe = request.experiment_settings, request.recipe
    settings = {
        "model": request.model,
        "family": recipe.family,
        **experiment.model_dump(exclude={"models", "cleaning"}),
        **request.evaluation.model_dump(),
        **{f"cleaning.{key}": value for key, value in experiment.cleaning.model_dump().items()},
        **{f"options.{key}": value for key, value in recipe.options.items()},
        **{f"training.{key}": value for key, value in recipe.training.model_dump().items()},
    }
    return {key: value if isinstance(value, str) else json.dumps(value) for key, value in settings.items()}


def read_record(path: Path) -> RunRecord:
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content.get("format_version"), FORMAT_VERSION, path)
        return RunRecord.model_validate(content)
    except (json.JSONDecodeError, UnicodeDecodeError, AttributeError, ValidationError) as error:
        cause = str(error).splitlines()[0]
        raise UserError(f"{path} is no whole record of a run ({cause}). Train the model again.") from error


def fold_network_file(fold: int) -> str:
    """The name of a fold's weights among a run's artifacts. Promotion scores exports with them."""
    return f"folds/{fold}.safetensors"
