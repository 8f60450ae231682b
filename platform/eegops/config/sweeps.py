"""Grids of settings: the papers' ablations by name, and any other as ``key=value,value``."""

import json
from collections.abc import Sequence
from itertools import product

from eegops.config.loading import parse_yaml
from eegops.errors import UserError, about, suggest

ABLATIONS = {
    "window": ("snn", ["window_s=1,2,4"]),
    "feature": (
        "three-stream",
        ["options.features=[differential_entropy],[band_power],[fisher_information],[hjorth],[petrosian],[teager]"],
    ),
    "bands-slices": ("three-stream", ["options.bands=1,5,20,50", "options.slices=1,4,10,20"]),
    "streams": ("three-stream", ["options.streams=[band],[time],[channel],[band,time,channel]"]),
}
"""For each, the model that the paper varied, and the grid."""


def parse_axis(axis: str) -> tuple[str, list[str]]:
    """``key=a,b`` gives the key, and each value as YAML."""
    key, equals, values = (part.strip() for part in axis.partition("="))
    if not (key and equals and values):
        raise UserError(f"'{axis}' is neither key=value,value nor an ablation. {suggest(axis, ABLATIONS)}")
    with about(axis):
        return key, [json.dumps(value, separators=(",", ": ")).replace('"', "") for value in parse_yaml(f"[{values}]")]


def grid(axes: Sequence[str]) -> list[list[str]]:
    """Every combination, as settings."""
    spelled = [parse_axis(part) for axis in axes for part in (ABLATIONS[axis][1] if axis in ABLATIONS else [axis])]
    choices = [[f"{key}={value}" for value in dict.fromkeys(values)] for key, values in spelled]
    return [list(settings) for settings in product(*choices)]
