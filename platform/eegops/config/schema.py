"""The schema of params.yaml. Each setting is described in docs/settings.md."""

from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Experiment
from eegops.config.promotion import Promotion
from eegops.config.recipe import Recipe
from eegops.config.section import Name, Section
from eegops.errors import UserError, about, require_known
from eegops_models.catalogue import FAMILIES

FORMAT_VERSION = 2
ALL_MODELS = "all"


class Compute(Section):
    """Where fits run, and how many at once."""

    device: Literal["auto", "cpu", "cuda"] = "auto"
    workers: PositiveInt | None = None
    threads: PositiveInt = 1
    cluster: str | None = None
    gpus: float = Field(0.0, ge=0, le=1)


class Pipeline(Section):
    """What ``dvc repro`` runs. DVC cannot look up an experiment's dataset, so it is named again here."""

    experiments: dict[Name, str] = Field(default_factory=dict)
    models: tuple[Name, ...] = Field(("flagship", "covariance", "transformer", "snn"), min_length=1)


class Params(Section):
    """All settings of a workspace, with the defaults filled in."""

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
        """The experiment of this name. An unknown name raises a ``UserError`` with a suggestion."""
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
