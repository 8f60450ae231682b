"""An experiment: a dataset, a labelling and a window."""

from typing import Self

from pydantic import Field, model_validator

from eegops.config.section import Name, Section
from eegops.datasets.catalogue import get_dataset
from eegops.errors import UserError, require_known

_SHORTEST_WINDOW = 8


class Experiment(Section):
    dataset: str
    labelling: str = "condition"
    window_s: float = Field(2.0, gt=0)
    sfreq: float = Field(128.0, gt=0)
    models: tuple[Name, ...] | None = Field(None, min_length=1)

    @property
    def window_samples(self) -> int:
        return round(self.window_s * self.sfreq)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_known("labelling", self.labelling, get_dataset(self.dataset).labellings)
        if self.window_samples < _SHORTEST_WINDOW:
            raise UserError(f"a window has fewer than {_SHORTEST_WINDOW} samples. Raise window_s.")
        return self

    def same_windows(self, other: "Experiment") -> bool:
        return self.model_dump(exclude={"models"}) == other.model_dump(exclude={"models"})
