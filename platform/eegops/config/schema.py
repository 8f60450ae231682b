"""The schema of params.yaml. Each setting is described in docs/settings.md."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from eegops.config.experiment import Cleaning, Experiment
from eegops.config.section import Name, Section, validate
from eegops.errors import UserError, about, require_known
from eegops.evaluation.protocols import PROTOCOLS
from eegops_models.catalogue import FAMILIES

FORMAT_VERSION = 1
ALL_MODELS = "all"
WINDOW_SETTINGS = ("window_s", "sfreq", "cleaning")


def _one_of(kind: str, known: Collection[str]) -> AfterValidator:
    def check(name: str) -> str:
        require_known(kind, name, known)
        return name

    return AfterValidator(check)


Family = Annotated[str, _one_of("family", FAMILIES)]


class Training(Section):
    epochs: PositiveInt = 30
    patience: PositiveInt = 8
    batch_size: PositiveInt = 64
    learning_rate: float = Field(1e-3, gt=0)
    weight_decay: float = Field(0.01, ge=0)
    average_epochs: float = Field(1.0, ge=0)
    optimiser: Literal["adamw", "sgd"] = "adamw"
    learning_rate_decay: float = Field(1.0, gt=0, le=1)
    clip_norm: PositiveFloat | None = 1.0
    balance: Literal["weights", "downsample", "none"] = "weights"
    loss: Literal["softmax", "sigmoid"] = "softmax"
    teacher: Family | None = None


class Recipe(Section):
    """A model: a family, its options and how it is trained. A window or cleaning replaces the experiment's."""

    family: Family
    options: dict[str, Any] = Field(default_factory=dict)
    training: Training = Training()
    window_s: PositiveFloat | None = None
    sfreq: PositiveFloat | None = None
    cleaning: Cleaning | None = None
    variants: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Settings that differ for a dataset or an experiment, by its name."""

    def windows(self, experiment: Experiment) -> Experiment:
        own = {key: value for key in WINDOW_SETTINGS if (value := getattr(self, key)) is not None}
        return validate(Experiment, dict(experiment) | own | {"models": None})


class Evaluation(Section):
    protocol: Annotated[str, _one_of("protocol", PROTOCOLS)] = "subjects"
    folds: int = Field(5, ge=2)
    validation_share: float = Field(0.15, gt=0, le=0.5)
    seed: int = Field(0, ge=0, lt=2**32)
    gap_s: float = Field(4.0, ge=0)
    smooth_s: PositiveFloat = 10.0


class Compute(Section):
    device: Literal["auto", "cpu", "cuda"] = "auto"
    workers: PositiveInt | None = None
    threads: PositiveInt = 1
    cluster: str | None = None
    gpus: float = Field(0.0, ge=0, le=1)


class Budgets(Section):
    energy_uj: PositiveFloat | None = None
    latency_ms: PositiveFloat | None = None
    size_kib: PositiveFloat | None = None


class Promotion(Section):
    alias: Name = "champion"
    targets: tuple[str, ...] = Field(("cpu", "loihi"), min_length=1)
    budgets: Budgets = Budgets()
    battery_mwh: PositiveFloat = 675.0
    energy_pj: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)


class Pipeline(Section):
    """What ``dvc repro`` runs. DVC cannot look up an experiment's dataset, so it is named again here."""

    experiments: dict[Name, str] = Field(default_factory=dict)
    models: tuple[Name, ...] = Field(("flagship", "covariance", "transformer", "snn"), min_length=1)


class Params(Section):
    format_version: int
    pipeline: Pipeline = Pipeline()
    experiments: dict[Name, Experiment]
    models: dict[Name, Recipe]
    evaluation: Evaluation = Evaluation()
    compute: Compute = Compute()
    promotion: Promotion = Promotion()

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        with about("pipeline.experiments"):
            for name, dataset in self.pipeline.experiments.items():
                if dataset != (expected := self.experiment(name).dataset):
                    raise UserError(f"{name} reads {expected}, not {dataset}. Write `{name}: {expected}`.")
        lists = {f"experiments.{name}": experiment.models for name, experiment in self.experiments.items()}
        for key, models in {"pipeline": self.pipeline.models, **lists}.items():
            with about(f"{key}.models"):
                for model in models or ():
                    require_known("model", model, self.models)
        return self

    def experiment(self, name: str) -> Experiment:
        require_known("experiment", name, self.experiments)
        return self.experiments[name]

    def choose_models(self, experiment: str, chosen: list[str] | None) -> list[str]:
        """The models asked for, with ``all`` spelled out, or else the experiment's default list."""
        defaults = self.experiment(experiment).models or self.pipeline.models
        names: list[str] = []
        for name in chosen or defaults:
            require_known("model", name, [*self.models, ALL_MODELS])
            names += [family for family in FAMILIES if family in self.models] if name == ALL_MODELS else [name]
        return list(dict.fromkeys(names))
