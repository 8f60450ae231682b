"""The settings under ``promotion`` in params.yaml: the alias, the targets and what a model must meet."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from eegops.config.section import Name, Section

CHALLENGER = "challenger"
"""The alias at which a version waits for approval."""


class Budgets(Section):
    energy_uj: PositiveFloat | None = None
    latency_ms: PositiveFloat | None = None
    size_kib: PositiveFloat | None = None


class Promotion(Section):
    alias: Name = "champion"
    approval: bool = False
    targets: tuple[str, ...] = Field(("cpu", "loihi"), min_length=1)
    budgets: Budgets = Budgets()
    max_stress_loss: float | None = Field(None, ge=0, le=1)
    battery_mwh: PositiveFloat = 675.0
    device_mw: PositiveFloat | None = None
    energy_pj: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
