"""Networks that a recipe names by import path: importing the class, building it, and loading its weights file."""

import copy
import difflib
import importlib
import sys
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import nn

from eegops.config.recipe import Recipe
from eegops.config.trust import SOURCE_CHECKSUM, TrustedRecipe, source_file, split_import_path, untrusted
from eegops.errors import UserError
from eegops.runtime.bundle import sha256
from eegops_models.contract import Network, Signal
from eegops_models.wrapped import ModuleOptions, WrappedModule

_imported_from: dict[str, tuple[Path, object]] = {}
"""For each module that came from a workspace, its file and that file's checksum."""


def own_family(recipe: Recipe) -> type[Network]:
    """The recipe's class if that follows the model contract, and otherwise the wrapper that makes it do so."""
    found = _find(_trusted(recipe))
    return found if isinstance(found, type) and issubclass(found, Network) else WrappedModule


def wrap_module(recipe: Recipe, signal: Signal, options: ModuleOptions, *, initial_weights: bool) -> WrappedModule:
    """Build the recipe's module for the signal. A module that is already built is copied."""
    found = _find(trusted := _trusted(recipe))
    build = (lambda: copy.deepcopy(found)) if isinstance(found, nn.Module) else found
    network = WrappedModule(signal, options, build, {"chs_info": _channel_info(signal)})
    if options.weights and initial_weights:
        network.load_initial_weights(_read_weights(trusted.folder / options.weights, options.weights_sha256))
    return network


def _trusted(recipe: Recipe) -> TrustedRecipe:
    if not isinstance(recipe, TrustedRecipe):
        raise untrusted(recipe.family)
    return recipe


def _find(recipe: TrustedRecipe) -> Any:
    if recipe.module is not None:
        return recipe.module
    module_name, name = split_import_path(recipe.family)
    try:
        module = _import(module_name, recipe)
    except Exception as error:
        raise UserError(
            f"{module_name} cannot be imported ({type(error).__name__}: {error}). "
            f"Install it on each machine that trains, or put a working Python file of that name in {recipe.folder}."
        ) from error
    classes = {n: c for n in dir(module) if isinstance(c := vars(module).get(n), type) and issubclass(c, nn.Module)}
    found = getattr(module, name, None)
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        close = difflib.get_close_matches(name, classes, n=1)
        hint = f"Did you mean '{close[0]}'?" if close else "Name a subclass of it."
        raise UserError(f"{module_name} has no torch.nn.Module named {name}. {hint}")
    return found


def _import(name: str, recipe: TrustedRecipe) -> Any:
    """Import a module, from the recipe's folder if its file is there.

    A file whose checksum has changed is imported again, so that a running notebook sees edits.
    """
    if not (source := source_file(recipe.family, recipe.folder)):
        return importlib.import_module(name)
    version, package = (source, recipe.options.get(SOURCE_CHECKSUM)), name.partition(".")[0]
    if _imported_from.setdefault(name, version) != version:
        _imported_from[name] = version
        for stale in [loaded for loaded in sys.modules if loaded.partition(".")[0] == package]:
            del sys.modules[stale]
    sys.path.insert(0, str(recipe.folder))
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(name)
    finally:
        sys.path.remove(str(recipe.folder))
        sys.dont_write_bytecode = wrote_bytecode
    if not source.samefile(module.__file__ or "."):
        raise ImportError(f"{module.__file__} already has that name, so rename {source.name}")
    return module


def _read_weights(path: Path, checksum: str | None) -> dict[str, Any]:
    if not path.is_file():
        raise UserError(f"{path} is missing. Give options.weights the path of a safetensors file")
    if sha256(path) != checksum:
        raise UserError(f"{path} is not the file that this run recorded. Put that one back, or train anew")
    try:
        return load_file(path)
    except SafetensorError as error:
        raise UserError(
            f"{path} is no safetensors file, and pickled weights are never loaded. "
            "Convert it with safetensors.torch.save_file(module.state_dict(), PATH)"
        ) from error


def _channel_info(signal: Signal) -> list[dict[str, Any]]:
    """MNE's description of each channel, from which braindecode's models read names and positions."""
    import mne

    info = mne.create_info(list(signal.channels), signal.sfreq, "eeg")
    info.set_montage("spherical_1005", on_missing="ignore", verbose="error")
    return list(info["chs"])
