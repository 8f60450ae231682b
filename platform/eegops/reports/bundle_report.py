"""A bundle's ``report.json``: its scores, its checks, and what it costs on each target."""

from typing import Any

from pydantic import BaseModel

from eegops.export.parity import Parity
from eegops.records import PER_PERSON, MainScore
from eegops.targets.assessment import TargetReport
from eegops.targets.quantities import Quantity

FORMAT_VERSION = 1


class EightBit(BaseModel):
    file: str
    size_bytes: int
    scores: dict[str, float] = {}
    """The scores of the folds' quantised models on their held-out subjects."""
    ci95: tuple[float, float] | None = None
    cost: float | None = None
    """The balanced accuracy that quantising loses."""
    ci95_per_person: tuple[float, float] | None = None
    p_value: float | None = None

    @property
    def per_person(self) -> float:
        return self.scores[PER_PERSON]


class Alternative(BaseModel):
    """A version with a comparable score, and what it would cost on the same targets."""

    version: int
    model: str
    spiking: bool
    n_parameters: int
    balanced_accuracy: float
    """The floating-point model's score, pooled over windows."""
    ci95: tuple[float, float] | None
    balanced_accuracy_per_person: float | None = None
    ci95_per_person: tuple[float, float] | None = None
    targets: dict[str, TargetReport]


class Report(BaseModel):
    format_version: int = FORMAT_VERSION
    experiment: str
    version: int
    model: str
    protocol: str
    scores: dict[str, float]
    ci95: tuple[float, float] | None
    ci95_per_person: tuple[float, float] | None = None
    p_value: float | None = None
    n_subjects: int
    n_parameters: int
    size_bytes: int
    int8: EightBit | None
    parity: Parity
    checks: dict[str, str]
    operations: dict[str, Quantity]
    targets: dict[str, TargetReport]
    gates: dict[str, str] = {}
    overruled: list[str] = []
    """The gates that refused, and that a person overruled. The registry's history has the reason."""
    stress: dict[str, float] = {}
    """Held-out balanced accuracy on clean windows and under each simulated disturbance."""
    rivals: list[Alternative] = []
    """This version and the best version of each other model, best first."""
    notes: list[str] = []
    """Which versions were left out or passed over, and why."""
    lineage: dict[str, Any]

    def score_on(self, target: str) -> MainScore:
        """The score per person of the file that a target runs."""
        scored = self.int8 if self.int8 and self.targets[target].eight_bit else self
        return MainScore("balanced accuracy per person", scored.scores[PER_PERSON], scored.ci95_per_person)
