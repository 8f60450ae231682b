"""A figure that says what it is."""

from typing import Literal

from pydantic import BaseModel


class Figure(BaseModel):
    value: float
    basis: Literal["measured", "counted", "estimated"]
    source: str
    """Where it was measured, on what it was counted, or from which constants it was estimated."""


def counted(value: float, source: str) -> Figure:
    return Figure(value=value, basis="counted", source=source)


def estimated(value: float, source: str) -> Figure:
    return Figure(value=value, basis="estimated", source=source)
