"""Identifying the code that trains a model."""

from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import eegops_models
from eegops.config.recipe import Recipe
from eegops.records import RunRequest, digest
from eegops.runtime.bundle import sha256
from eegops_models.catalogue import FAMILIES


@cache
def code_digest() -> str:
    """A hash of eegops's installed source. Runs are resumed or reused only if it is the same."""
    roots = [Path(eegops_models.__path__[0]), Path(__file__).parents[1]]
    return digest([sha256(path) for root in roots for path in sorted(root.rglob("*.py"))])


def is_built_in(recipe: Recipe) -> bool:
    """Whether the recipe's family, and its teacher's, are eegops's own, so that ``code_digest`` covers them."""
    families = filter(None, (recipe.family, recipe.training.teacher))
    return all(FAMILIES.get(family, "").startswith(f"{eegops_models.__name__}.") for family in families)


def runs_only_built_in_code(request: RunRequest) -> bool:
    """Whether a request uses no plug-in or user module. ``code_digest`` cannot see changes to those."""
    plugged_in = entry_points(group="eegops.datasets").names
    return is_built_in(request.recipe) and request.experiment_settings.dataset not in plugged_in
