"""Which import paths may be imported: those in a workspace's params.yaml, or in the caller's own Python code.

Importing runs code, and recipes also arrive in run records and in a deployment's parameters. So only a
``TrustedRecipe`` is ever imported. It is stored as a plain ``Recipe``, and no JSON or YAML is read as one.
"""

from pathlib import Path
from typing import Any

from pydantic import Field

from eegops.code_hashes import module_hash
from eegops.config.loading import load_params
from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.runtime.bundle import sha256
from eegops_models.catalogue import is_import_path

_FORMER_OPTION = "source_sha256"
"""Records of eegops 0.2.0 have this among a network's options, where ``own_code_digest`` is now in their lineage."""


class TrustedRecipe(Recipe):
    """A recipe whose import path the user wrote, and so may be imported.

    It keeps this type when it is sent to a worker process, and loses it when it is stored.
    """

    folder: Path = Field(exclude=True)
    """The folder in which to look for its Python file and its weights."""
    code_hash: str = Field("", exclude=True)
    """The hash of its code when it was trusted. No other code is imported for it."""
    module: Any = Field(None, exclude=True)
    """The class or module itself, if Python code gave that in place of a path."""


def trust_recipe(recipe: Recipe, root: Path) -> Recipe:
    """Allow a recipe's import path and weights file if the params.yaml in ``root`` names them, or refuse them.

    A recipe of a catalogued family is returned as it is.
    """
    if not is_import_path(recipe.family):
        return recipe
    written = [
        (changes.get("family", own.family), changes.get("options", {}).get("weights", own.options.get("weights")))
        for own in load_params(root / "params.yaml").models.values()
        for changes in ({}, *own.variants.values())
    ]
    if recipe.family not in [family for family, _ in written]:
        raise untrusted(recipe.family)
    if (weights := recipe.options.get("weights")) and (recipe.family, weights) not in written:
        raise UserError(f"params.yaml does not give {recipe.family} the weights {weights}. Add a model that does.")
    return vouch_for(recipe, root)


def vouch_for(recipe: Recipe, folder: Path, module: Any = None) -> TrustedRecipe:
    """Trust a recipe without a check, and note the checksums of its files."""
    options = {name: value for name, value in recipe.options.items() if name != _FORMER_OPTION}
    if (weights := options.get("weights")) and (folder / str(weights)).is_file():
        options["weights_sha256"] = options.get("weights_sha256") or sha256(folder / str(weights))
    fields: dict[str, Any] = {**dict(recipe), "options": options, "folder": folder, "module": module}
    fields["code_hash"] = module_hash(recipe.family, folder) if module is None else ""
    return TrustedRecipe.model_construct(**fields)


def untrusted(path: str) -> UserError:
    return UserError(
        f"{path} is not imported, since no model in the workspace's params.yaml names it. "
        f"If you trust that code, add a model with `family: {path}` there."
    )


def split_import_path(path: str) -> tuple[str, str]:
    """Split ``package.module.Class`` or ``package.module:Class`` into the module's name and the class's."""
    module, _, name = path.replace(":", ".").rpartition(".")
    return module, name


def source_file(path: str, folder: Path) -> Path | None:
    """The file in ``folder`` that an import path refers to, or None if it refers to an installed package."""
    stem = folder.joinpath(*split_import_path(path)[0].split("."))
    return next((file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()), None)
