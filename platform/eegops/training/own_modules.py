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

from eegops.code_hashes import imported_modules, is_installed, module_hash
from eegops.config.recipe import Recipe
from eegops.config.trust import TrustedRecipe, source_file, split_import_path, untrusted
from eegops.errors import UserError
from eegops.runtime.bundle import sha256
from eegops_models.contract import Network, Signal
from eegops_models.wrapped import ModuleOptions, WrappedModule

_imported: dict[str, tuple[Path, str]] = {}
"""For each module that a recipe has named, the folder and the hash of the code that this process imported."""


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
    except UserError:
        raise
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

    If its code has changed, it is imported again with the user's modules that it imports, so that a running notebook
    sees edits.
    """
    version = (recipe.folder, recipe.code_hash)
    if _imported.get(name) == version and name in sys.modules:
        return sys.modules[name]
    if name in _imported:
        own = {top for top, path in imported_modules(name, recipe.folder).items() if not is_installed(path)}
        for stale in [loaded for loaded in sys.modules if loaded.partition(".")[0] in own]:
            del sys.modules[stale]
    source = source_file(recipe.family, recipe.folder)
    module = _import_from(recipe.folder, name) if source else importlib.import_module(name)
    if source and not source.samefile(module.__file__ or "."):
        raise ImportError(f"{module.__file__} already has that name, so rename {source.name}")
    _imported[name] = (recipe.folder, module_hash(name, recipe.folder))
    if _imported[name] != version:
        raise UserError(
            f"{name}, or a module that it imports, has changed since the run began, or differs on this machine. "
            "Train again, with the same code on each machine."
        )
    return module


def _import_from(folder: Path, name: str) -> Any:
    sys.path.insert(0, str(folder))
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        importlib.invalidate_caches()
        return importlib.import_module(name)
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_bytecode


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
