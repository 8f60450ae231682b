"""The settings under ``evaluation`` in params.yaml: how windows are split into folds."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from eegops.config.protocols import PROTOCOLS
from eegops.config.section import Section, one_of


class Evaluation(Section):
    protocol: Annotated[str, one_of("protocol", PROTOCOLS)] = "subjects"
    folds: int = Field(5, ge=2)
    validation_share: float = Field(0.15, gt=0, le=0.5)
    seed: int = Field(0, ge=0, lt=2**32)
    gap_s: float = Field(4.0, ge=0)
    smooth_s: PositiveFloat = 10.0
