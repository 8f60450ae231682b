"""An experiment: a dataset, a labelling and a window, and how recordings are cleaned."""

import hashlib
import json
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, StringConstraints, field_validator, model_validator

from eegops.config.section import Name, Section
from eegops.datasets.base import Selection
from eegops.datasets.catalogue import possible_labellings
from eegops.errors import UserError, require_known
from eegops.runtime.channels import standard_name

_SHORTEST_WINDOW = 8

Range = tuple[NonNegativeFloat, PositiveFloat]
Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


def _check_range(limits: Range | None) -> Range | None:
    if limits and limits[0] >= limits[1]:
        raise UserError(f"{limits[0]:g} is not below {limits[1]:g}. Write the lower limit first.")
    return limits


class Cleaning(Section):
    """The steps that clean a whole recording before it is cut into windows. All are off by default."""

    band_hz: Range | None = None
    filter_window: Literal["hamming", "hann", "blackman"] = "hamming"
    filter_s: PositiveFloat | None = None
    notch_hz: PositiveFloat | None = None
    reference: str | None = None
    bad_channels: bool = False
    ica: bool = False
    reject_uv: PositiveFloat | None = None

    _ordered = field_validator("band_hz")(_check_range)

    @field_validator("reference")
    @classmethod
    def _standard_name(cls, reference: str | None) -> str | None:
        return reference and ("average" if reference.lower() == "average" else standard_name(reference))


class Exclusions(Section):
    """What an experiment leaves out, each with the reason that its report gives."""

    channels: dict[str, Reason] = Field(default_factory=dict)
    subjects: dict[str, Reason] = Field(default_factory=dict)
    recordings: dict[str, Reason] = Field(default_factory=dict)
    """By their paths under the dataset's folder, or by their file names."""

    def __hash__(self) -> int:
        return hash(json.dumps(self.model_dump(), sort_keys=True))

    def people_and_recordings(self) -> str:
        """How many are left out, with a hash that tells one choice from another without naming anyone."""
        names = json.dumps([sorted(self.subjects), sorted(self.recordings)])
        short_hash = hashlib.sha256(names.encode()).hexdigest()[:6]
        return f"people {len(self.subjects)}, recordings {len(self.recordings)} ({short_hash})"

    @field_validator("channels", "subjects", "recordings", mode="before")
    @classmethod
    def _has_reasons(cls, given: object) -> object:
        if not isinstance(given, dict):
            raise UserError("give a reason for each, as in {NAME: why it is left out}.")
        _require_text(list(given))
        return given


def _require_text(names: object) -> object:
    """YAML reads 07 as the number 7, and 010 as 8, so a number is not taken for a name."""
    for name in names if isinstance(names, list) else [names]:
        if isinstance(name, int | float):
            raise UserError(f"{name} was read as a number. Put the name in quotes, as in '07'.")
    return names


def _is_unset(value: object) -> bool:
    return value is None


class Experiment(Section):
    """Which recordings are read, how they are labelled and cleaned, and how they are cut into windows."""

    dataset: Name
    labelling: str = "condition"
    window_s: PositiveFloat = 2.0
    sfreq: PositiveFloat = 128.0
    cleaning: Cleaning = Cleaning()
    start_s: float = -1.0
    reaction_limits_s: Range | None = None
    subjects: tuple[str, ...] | None = Field(None, min_length=1)
    # Unset, these are left out of a record, so that the digests of released records stay as they are.
    subject: str | None = Field(None, min_length=1, exclude_if=_is_unset)
    """The one person whose recordings are read, for a personal model."""
    channels: tuple[str, ...] | None = Field(None, min_length=1, exclude_if=_is_unset)
    exclude: Exclusions = Field(Exclusions(), exclude_if=lambda chosen: chosen == Exclusions())
    models: tuple[Name, ...] | None = Field(None, min_length=1)

    _ordered = field_validator("reaction_limits_s")(_check_range)
    _are_names = field_validator("subjects", "subject", "channels", mode="before")(_require_text)

    @property
    def window_samples(self) -> int:
        return round(self.window_s * self.sfreq)

    @property
    def selection(self) -> Selection:
        return Selection(self.labelling, self.window_samples / self.sfreq, self.start_s, self.reaction_limits_s)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_known("labelling", self.labelling, possible_labellings(self.dataset))
        if self.window_samples < _SHORTEST_WINDOW:
            raise UserError(f"a window has fewer than {_SHORTEST_WINDOW} samples. Raise window_s.")
        return self

    def same_windows(self, other: "Experiment") -> bool:
        """Whether both experiments prepare the same windows and labels."""
        return self.model_dump(exclude={"models"}) == other.model_dump(exclude={"models"})

    def labelled(self) -> str:
        """The settings that choose the people and their labels, as text. Scores compare only if it is equal."""
        chosen = self.model_dump(include={"start_s", "reaction_limits_s", "subjects", "subject"}, exclude_defaults=True)
        if self.exclude.subjects or self.exclude.recordings:
            chosen["without"] = self.exclude.people_and_recordings()
        return " ".join([self.labelling, *(f"{key}={json.dumps(value)}" for key, value in chosen.items())])[:4000]
