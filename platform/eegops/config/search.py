"""What ``eegops tune`` searches: ``key=value,value``, or ``key=low..high``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from eegops.config.loading import parse_yaml
from eegops.config.sweeps import parse_axis
from eegops.errors import UserError

_NUMBER = r"\s*([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)\s*"
_RANGE = re.compile(rf"\s*([\w.-]+)\s*={_NUMBER}\.\.{_NUMBER}")
_SPIKING_GRID = ("options.n_neurons=500,1000,2000,4000", "options.tau_ms=10,20,30")
DEFAULT_GRIDS = {"snn": _SPIKING_GRID}
"""By family. Banerjee et al. 2023 search these two settings."""


@dataclass(frozen=True)
class Axis:
    key: str
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None
    """Whole numbers if both are written so."""

    @property
    def logarithmic(self) -> bool:
        return self.limits is not None and 0 < 10 * self.limits[0] <= self.limits[1]

    def extremes(self) -> list[str]:
        """The settings by which the axis can be checked before the search."""
        return [f"{self.key}={value}" for value in self.limits or self.choices]


def parse_space(axes: Sequence[str]) -> list[Axis]:
    space = []
    for axis in axes:
        if match := _RANGE.fullmatch(axis):
            low, high = map(parse_yaml, match.group(2, 3))
            if low >= high:
                raise UserError(f"{axis}: {low} is not below {high}. Write the lower limit first.")
            space.append(Axis(match[1], limits=(low, high)))
        else:
            key, choices = parse_axis(axis)
            space.append(Axis(key, tuple(dict.fromkeys(choices))))
    if len({axis.key for axis in space}) < len(space):
        raise UserError("a setting is searched twice. Give all its values at once, with commas.")
    return space
