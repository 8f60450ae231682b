"""Hashes of the code that a stage runs: eegops itself, plug-ins, and a workspace's own modules and files.

A hash depends only on the files' content and their names within their package, so it is the same on every machine.
Nothing here imports the code that it hashes.
"""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from fnmatch import fnmatch
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from eegops.config.recipe import Recipe
from eegops_models.catalogue import FAMILIES

Stage = Literal["prepare", "train", "promote"]

_PACKAGES = ("eegops", "eegops_flows", "eegops_models")
_NOT_CODE = ("*/__pycache__/*", "*/.*", "*~", "*.md", "*/LICENSE", "*/pyproject.toml", "*/build/*", "*.egg-info/*")
_COMPILED = ("*.so", "*.so.*", "*.pyd", "*.dll", "*.dylib")  # these differ between machines
# Each stage depends on every file but those listed, so a new file is never missed. Default settings reach a stage
# as values, so that one changed recipe does not rerun the others.
_NEVER_USED = ("eegops/api/*", "eegops/config/defaults*.yaml", "eegops_flows/flows.py", "eegops_flows/cli/services.py")
UNUSED_BY: dict[Stage, tuple[str, ...]] = {
    "prepare": (
        *_NEVER_USED,
        *(
            f"eegops/{layer}/*"
            for layer in ("promotion", "runs", "reports", "tracking", "export", "targets", "training")
        ),
        "eegops/evaluation/*",
        "eegops/config/overrides.py",
        *(f"eegops_flows/steps/{step}.py" for step in ("planning", "training", "promotion")),
        "eegops_models/*",
    ),
    "train": (
        *_NEVER_USED,
        "eegops/promotion/promote.py",
        "eegops/targets/*.yaml",
        "eegops_flows/steps/promotion.py",
    ),
    "promote": _NEVER_USED,
}


def code_hashes(stage: Stage, root: Path, *, dataset: str = "", recipes: Iterable[Recipe] = ()) -> dict[str, str]:
    """A hash for eegops, and one for each plug-in, own module and weights file that the dataset and recipes use.

    ``root`` is the workspace's folder.
    """
    hashes = {"eegops": eegops_hash(stage)} | _plugin_hashes("eegops.datasets", dataset)
    for recipe in recipes:
        for family in filter(None, (recipe.family, recipe.training.teacher)):
            if family in FAMILIES:
                hashes |= _plugin_hashes("eegops.models", family)
            else:
                hashes[family] = _module_hash(family, root=root)
        hashes |= file_hashes(_strings(recipe.options), root)
    return hashes


@cache
def eegops_hash(stage: Stage) -> str:
    """A hash of the files of eegops that can affect a stage."""
    files = {name: path for package in _PACKAGES for name, path in _files(_installed(package)).items()}
    return _hash({name: path for name, path in files.items() if not _matches(name, UNUSED_BY[stage])})


def file_hashes(names: Iterable[str], root: Path) -> dict[str, str]:
    """A hash for each of ``names`` that is the path of a file, from ``root``."""
    return {name: _hash({"": root / name}) for name in names if len(name) < 256 and (root / name).is_file()}


def _plugin_hashes(group: str, name: str) -> dict[str, str]:
    hashes = {}
    for entry in entry_points(group=group, name=name):
        shipped = {Path(file.parts[0]).stem for file in (entry.dist and entry.dist.files) or ()}
        hashes[entry.value] = _module_hash(entry.module, shipped=shipped)
    return hashes


def _module_hash(import_path: str, *, root: Path | None = None, shipped: Iterable[str] = ()) -> str:
    """A hash of the top-level module or package of an import path, and of the neighbours that it imports.

    It is looked for in ``root`` first. Among installed packages, only the ``shipped`` names count as neighbours.
    """
    name = import_path.replace(":", ".").partition(".")[0]
    if not (start := (root and _module_in(root, name)) or _installed(name)):
        return "missing"
    folder, among_libraries = start.parent, start.parent.name in ("site-packages", "dist-packages")
    is_neighbour: Callable[[str], bool] = set(shipped).__contains__ if among_libraries else str.isidentifier
    files: dict[str, Path] = {}
    waiting, seen = [start], {name, *_PACKAGES, *sys.stdlib_module_names}
    while waiting:
        files |= (found := _files(waiting.pop()))
        if shipped or not among_libraries:
            imported = {module for path in found.values() for module in _imports(path)} - seen
            seen |= imported
            waiting += filter(None, (_module_in(folder, module) for module in filter(is_neighbour, imported)))
    return _hash(files)


def _module_in(folder: Path, name: str) -> Path | None:
    package, module = folder / name, folder / f"{name}.py"
    if module.is_file() and not (package / "__init__.py").is_file():
        return module
    return package if name and package.is_dir() else None


def _installed(name: str) -> Path | None:
    if not name.isidentifier() or not (spec := find_spec(name)):
        return None
    location = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(location) if location and Path(location).exists() else None


def _files(module: Path | None) -> dict[str, Path]:
    """The files of a module or package, by their path from its parent. Of a plain folder, only the Python files."""
    if module is None:
        return {}
    paths = [module] if module.is_file() else module.rglob("*" if (module / "__init__.py").is_file() else "*.py")
    named = {path.relative_to(module.parent).as_posix(): path for path in paths}
    return {name: path for name, path in named.items() if not _matches(name, _NOT_CODE + _COMPILED) and path.is_file()}


def _imports(path: Path) -> Iterator[str]:
    """The top-level names that a Python file imports. Importing reports a file that does not parse."""
    try:
        tree = ast.parse(path.read_bytes() if path.suffix == ".py" else "")
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatch(name, pattern) for pattern in patterns)


def _hash(files: Mapping[str, Path]) -> str:
    whole = hashlib.sha256()
    for name in sorted(files):
        with files[name].open("rb") as file:
            whole.update(name.encode() + hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest()[:16]
