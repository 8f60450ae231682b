"""A recipe: the settings of one model in params.yaml. Each is described in docs/settings.md."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from eegops.config.experiment import Cleaning, Experiment
from eegops.config.section import Name, Section, one_of, validate
from eegops.errors import require_known
from eegops_models.catalogue import FAMILIES, is_import_path

WINDOW_SETTINGS = ("window_s", "sfreq", "cleaning")
Family = Annotated[str, one_of("family", FAMILIES)]
Probability = Annotated[float, Field(ge=0, le=1)]


class Augmentation(Section):
    """Disturbed copies of the training windows: how many for each window, and how likely each disturbance is."""

    copies: float = Field(0.5, gt=0, le=20)
    lost_channels: Probability = 0.2
    noisy_channel: Probability = 0.3
    mains: Probability = 0.3
    band_pass: Probability = 0.3
    reference: Probability = 0.5
    gain: Probability = 0.5

    @model_validator(mode="after")
    def _disturbs(self) -> Self:
        if not any(self.model_dump(exclude={"copies"}).values()):
            raise ValueError("every probability is 0. Raise one, or set augmentation to null.")
        return self


class Training(Section):
    """How a network is trained."""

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
    # Unset, these are left out of a record, so that the digests of released records stay as they are.
    teacher_options: dict[str, Any] = Field(default_factory=dict, exclude_if=lambda options: not options)
    augmentation: Augmentation | None = Field(None, exclude_if=lambda settings: settings is None)


def _family_or_import_path(name: str) -> str:
    if not is_import_path(name):
        require_known("family", name, FAMILIES)
    return name


class Recipe(Section):
    """A model: a family, its options and how it is trained. A window or cleaning replaces the experiment's."""

    family: Annotated[str, AfterValidator(_family_or_import_path)]
    options: dict[str, Any] = Field(default_factory=dict)
    training: Training = Training()
    window_s: PositiveFloat | None = None
    sfreq: PositiveFloat | None = None
    cleaning: Cleaning | None = None
    variants: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Settings that differ for a dataset or an experiment, by its name."""

    def apply_to(self, experiment: Experiment) -> Experiment:
        """The experiment with this recipe's window, rate and cleaning in place of its own, where it has any."""
        own = {key: value for key in WINDOW_SETTINGS if (value := getattr(self, key)) is not None}
        return validate(Experiment, dict(experiment) | own | {"models": None})
