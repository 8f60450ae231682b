"""A number together with how it was obtained: measured, counted or estimated."""

from typing import Literal

from pydantic import BaseModel


class Quantity(BaseModel):
    value: float
    basis: Literal["measured", "counted", "estimated"]
    source: str
    """Where it was measured, on what it was counted, or from which constants it was estimated."""
    lower_bound: bool = False
    """Whether the true figure is larger, perhaps by far."""


def counted(value: float, source: str) -> Quantity:
    return Quantity(value=value, basis="counted", source=source)


def estimated(value: float, source: str, *, lower_bound: bool = False) -> Quantity:
    """Make an estimated quantity. The source of a ``lower_bound`` says that it is one."""
    source = f"a lower bound: {source}" if lower_bound else source
    return Quantity(value=value, basis="estimated", source=source, lower_bound=lower_bound)
