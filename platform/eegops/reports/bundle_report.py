"""A bundle's ``report.json``: its scores, its checks, and what it costs on each target."""

from typing import Any

from pydantic import BaseModel

from eegops.export.parity import Parity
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


class Alternative(BaseModel):
    """A version with a comparable score, and what it would cost on the same targets."""

    version: int
    model: str
    spiking: bool
    n_parameters: int
    balanced_accuracy: float
    """The floating-point model's score."""
    ci95: tuple[float, float]
    targets: dict[str, TargetReport]


class Report(BaseModel):
    format_version: int = FORMAT_VERSION
    experiment: str
    version: int
    model: str
    protocol: str
    scores: dict[str, float]
    ci95: tuple[float, float]
    n_subjects: int
    n_parameters: int
    size_bytes: int
    int8: EightBit | None
    parity: Parity
    checks: dict[str, str]
    operations: dict[str, Quantity]
    targets: dict[str, TargetReport]
    gates: dict[str, str] = {}
    stress: dict[str, float] = {}
    """Held-out balanced accuracy on clean windows and under each simulated disturbance."""
    rivals: list[Alternative] = []
    """This version and the best version of each other model, best first."""
    notes: list[str] = []
    """Which versions were left out or passed over, and why."""
    lineage: dict[str, Any]
