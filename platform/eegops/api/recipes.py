"""From an ``EEGClassifier``'s arguments to a checked recipe."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.recipe import Recipe
from eegops.config.section import validate
from eegops.config.trust import vouch_for
from eegops.errors import UserError, require_known
from eegops.preparation.windows import Description
from eegops.runtime.cleaning import needs_whole_recording
from eegops.training.networks import resolve_recipe
from eegops_models.catalogue import is_import_path

Model = str | Mapping[str, Any] | type[nn.Module] | nn.Module
"""A recipe's name, an import path, a recipe as params.yaml writes it, or a module or its class."""


def make_recipe(
    model: Model, options: Mapping[str, Any] | None = None, training: Mapping[str, Any] | None = None
) -> Recipe:
    """The recipe that ``model`` stands for, with these changes and every default written out.

    An import path is trusted here, since the caller's own code holds it.
    """
    name, module = model_name(model), None
    if isinstance(model, Mapping):
        content = dict(model)
    elif not isinstance(model, str):
        content, module = {"family": name}, model
    elif is_import_path(model):
        content = {"family": model}
    else:
        require_known("recipe", model, _built_in())
        content = _built_in()[model].model_dump(exclude={"variants"})
    recipe = validate(Recipe, _merged(content, {"options": options or {}, "training": training or {}}))
    if recipe.cleaning and needs_whole_recording(recipe.cleaning.model_dump()):
        raise UserError(
            f"{name} cleans whole recordings, which cannot be done on windows. Train it in a Workspace, "
            f"or clean the recordings with MNE and use {recipe.family!r}."
        )
    if is_import_path(recipe.family):
        recipe = vouch_for(recipe, Path.cwd(), module)
    return resolve_recipe(None, recipe)


def model_name(model: Model) -> str:
    """What a model is called in messages and in a bundle."""
    if isinstance(model, str | Mapping):
        return model if isinstance(model, str) else str(model.get("family"))
    kind = model if isinstance(model, type) else type(model)
    if not issubclass(kind, nn.Module):
        raise UserError(f"recipe is {model!r}. Give a recipe's name, such as 'flagship', or a torch.nn.Module.")
    return f"{kind.__module__}.{kind.__name__}"


def check_window(name: str, recipe: Recipe, data: Description) -> None:
    """Refuse windows of another rate or length than the recipe prescribes, if it prescribes any."""
    if recipe.sfreq and recipe.sfreq != data.sfreq:
        raise UserError(f"{name} is made for {recipe.sfreq:g} Hz, and X has {data.sfreq:g} Hz. Resample X.")
    if recipe.window_s and (wanted := round(recipe.window_s * data.sfreq)) != data.window_samples:
        raise UserError(
            f"{name} is made for windows of {recipe.window_s:g} s, and X has {data.window_samples} samples "
            f"in each. Cut windows of {wanted} samples."
        )


@cache
def _built_in() -> dict[str, Recipe]:
    return load_params(DEFAULTS).models


def _merged(content: Any, changes: Any) -> Any:
    """``changes`` over ``content``, key by key. NumPy's numbers, as a search grid holds them, become Python's."""
    if isinstance(changes, Mapping):
        content = content if isinstance(content, Mapping) else {}
        return {**content, **{key: _merged(content.get(key), value) for key, value in changes.items()}}
    return changes.tolist() if isinstance(changes, np.generic | np.ndarray) else changes
