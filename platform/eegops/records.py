"""The records of a run: its settings, the origin of its data and code, and its scores."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Experiment
from eegops.config.protocols import HELD_OUT, SESSIONS
from eegops.config.recipe import Recipe
from eegops.errors import UserError, check_format_version

FORMAT_VERSION = 2
"""Version 2 added the score per person and the test against chance, and may lack an interval."""
ALPHA = 0.05
"""A score counts as above chance if its p-value is below this."""
PER_PERSON = "balanced_accuracy_per_person"
RECORD_FILE = "record.json"
PREDICTIONS_FILE = "predictions.csv"
SIGNAL_FILE, EXCLUSIONS_FILE = "signal.csv", "exclusions.csv"
NETWORK_FILE = "network.safetensors"

Epoch = dict[str, float]
"""The number, losses and validation score of one pass over the training windows."""


def digest(*content: object) -> str:
    """A short hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def personal_name(experiment: str, subject: str | None) -> str:
    """The registered name: ``EXPERIMENT``, or ``EXPERIMENT-SUBJECT`` for a personal model.

    A subject's name that a path or an address cannot hold is simplified, and a hash keeps it apart from others.
    """
    if subject is None:
        return experiment
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", subject)[:40]
    return f"{experiment}-{plain}" if plain == subject else f"{experiment}-{plain}-{digest(subject)[:6]}"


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

    @property
    def subject(self) -> str | None:
        """Whose personal model this is, or None if it is for anyone."""
        return self.experiment_settings.subject

    @property
    def registered_name(self) -> str:
        return personal_name(self.experiment, self.subject)

    @property
    def is_promotable(self) -> bool:
        """Whether the score is of the model's real use: on new people, or on a new session of its one person."""
        return self.evaluation.protocol in ((SESSIONS,) if self.subject else HELD_OUT)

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


class ChanceTest(BaseModel):
    """The test of whether a score is above chance."""

    p_value: float
    method: Literal["corrected-t", "permutation", "none"]
    n_permutations: int = 0
    obstacle: str | None = None
    """Why no score could have passed, such as too few people, and what it takes."""

    @property
    def passed(self) -> bool:
        return self.p_value < ALPHA and not self.obstacle


class DataSummary(BaseModel):
    """What a run read, for the methods of its report. It names no person."""

    credit: str
    channels: tuple[str, ...]
    n_recordings: int
    recorded_sfreqs: tuple[float, ...]
    session_note: str = ""


class RunRecord(BaseModel):
    """What was trained, and how it scored."""

    format_version: int = FORMAT_VERSION
    spec: RunSpec
    run_id: str
    scores: dict[str, float]
    ci95: tuple[float, float] | None
    """Of the pooled ``balanced_accuracy``. There is none with fewer than three people."""
    ci95_per_person: tuple[float, float] | None = None
    test: ChanceTest | None = None
    """Records of version 1 have none, until ``tracking.history`` works it out from their predictions."""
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
    data: DataSummary | None = None
    notices: list[str] = []
    """What a reader of the scores must know. They name no person."""

    @property
    def balanced_accuracy_per_person(self) -> float | None:
        return self.scores.get(PER_PERSON)

    @property
    def p_value(self) -> float | None:
        return self.test.p_value if self.test else None

    @property
    def main_score(self) -> "MainScore":
        """The score to rank, compare and gate on."""
        if PER_PERSON in self.scores:
            return MainScore("balanced accuracy per person", self.scores[PER_PERSON], self.ci95_per_person)
        return MainScore("balanced accuracy, pooled over windows", self.scores["balanced_accuracy"], self.ci95)

    def metrics(self) -> dict[str, float]:
        """The scores, the limits of their intervals and the p-value, as far as there are any."""
        metrics = dict(self.scores)
        for name, interval in (("balanced_accuracy", self.ci95), (PER_PERSON, self.ci95_per_person)):
            if interval:
                metrics[f"{name}_low"], metrics[f"{name}_high"] = interval
        if self.test:
            metrics["p_value"] = self.test.p_value
        return metrics


@dataclass(frozen=True)
class MainScore:
    """A score with its name in words and its 95% interval. As text, it reads "0.866 (0.822 to 0.910)"."""

    name: str
    value: float
    ci95: tuple[float, float] | None

    def __str__(self) -> str:
        return f"{self.value:.3f} ({interval_text(self.ci95)})"


def interval_text(interval: tuple[float, float] | None, sign: str = "") -> str:
    """An interval as text. ``sign`` is "+" for one of a difference."""
    return f"{interval[0]:{sign}.3f} to {interval[1]:{sign}.3f}" if interval else "no interval"


def p_text(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def p_statement(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def notices_of(runs: Sequence[tuple[str, RunRecord]]) -> list[str]:
    """The notices of some named runs, each once. One that is not true of all of them says which it is about."""
    names: dict[str, list[str]] = {}
    for name, record in runs:
        for notice in record.notices:
            names.setdefault(notice, []).append(name)
    return [notice if len(own) == len(runs) else f"{', '.join(own)}: {notice}" for notice, own in names.items()]


def flat_settings(request: RunRequest) -> dict[str, str]:
    """Every setting as text, under the key that ``--set`` takes."""
    experiment, recipe = request.experiment_settings, request.recipe
    settings = {
        "model": request.model,
        "family": recipe.family,
        **experiment.model_dump(exclude={"models", "cleaning", "exclude"}),
        **request.evaluation.model_dump(),
        **{f"cleaning.{key}": value for key, value in experiment.cleaning.model_dump().items()},
        **{f"options.{key}": value for key, value in recipe.options.items()},
        **{f"training.{key}": value for key, value in recipe.training.model_dump().items()},
    }
    if experiment.exclude.channels:
        settings["exclude.channels"] = list(experiment.exclude.channels)
    if experiment.exclude.subjects or experiment.exclude.recordings:
        settings["exclude"] = experiment.exclude.people_and_recordings()
    return {key: value if isinstance(value, str) else json.dumps(value) for key, value in settings.items()}


def read_record(path: Path) -> RunRecord:
    try:
        content = json.loads(path.read_bytes())
        check_format_version(content.get("format_version"), FORMAT_VERSION, path, oldest=1)
        return RunRecord.model_validate(content)
    except (json.JSONDecodeError, UnicodeDecodeError, AttributeError, ValidationError) as error:
        cause = str(error).splitlines()[0]
        raise UserError(f"{path} is no whole record of a run ({cause}). Train the model again.") from error


def fold_network_file(fold: int) -> str:
    """The name of a fold's weights among a run's artifacts. Promotion scores exports with them."""
    return f"folds/{fold}.safetensors"
