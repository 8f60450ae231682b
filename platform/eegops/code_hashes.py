"""Hashes of source code: of eegops itself, and of a plug-in or a user's module with all that it imports.

A hash depends only on the files' content and their names within their package, so it is the same on every machine.
Nothing here imports the code that it hashes.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatch
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("eegops", "eegops_flows", "eegops_models")
_LIBRARIES = {
    "torch": "torch",
    "numpy": "numpy",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
    "numba": "numba",
    "mne": "mne",
    "snntorch": "snntorch",
}
"""The libraries that compute a score: the name that each is imported by, and the name that it is installed by."""
_NOT_CODE = ("*/__pycache__/*", "*/.*", "*~", "*.md", "*/LICENSE", "*/pyproject.toml", "*/build/*", "*.egg-info/*")
_COMPILED = ("*.so", "*.so.*", "*.pyd", "*.dll", "*.dylib")  # these differ between machines
_DEFAULT_SETTINGS = "eegops/config/defaults*.yaml"
"""Defaults reach a run as its settings, so that one changed recipe does not change the other models' runs."""


@cache
def eegops_hash() -> str:
    """A hash of the installed eegops, which tells apart two installs with one version number."""
    files = {name: path for package in _PACKAGES for name, path in _files(_locate(package)).items()}
    return _hash({name: path for name, path in files.items() if not fnmatch(name, _DEFAULT_SETTINGS)})


@cache
def library_versions() -> str:
    """The installed versions of the libraries that compute a score."""
    return " ".join(f"{name}=={version(name)}" for name in _LIBRARIES.values())


def module_hash(import_path: str, folder: Path | None = None) -> str:
    """A hash of the top-level module or package of an import path, and of those that it imports."""
    modules = imported_modules(import_path, folder)
    hashes = {name: (_installed_hash if is_installed(path) else _source_hash)(path) for name, path in modules.items()}
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).hexdigest()[:16]


def imported_modules(import_path: str, folder: Path | None = None) -> dict[str, Path]:
    """Find an import path's top-level module or package, and those that it imports, in ``folder`` or as Python would.

    Imports are followed through the user's own modules to any depth, but not out of the packages that pip installed
    for them. The standard library, eegops and the libraries of ``library_versions`` are left out.
    """
    first = import_path.replace(":", ".").partition(".")[0]
    found: dict[str, Path] = {}
    known = {*_PACKAGES, *_LIBRARIES, *sys.stdlib_module_names}
    waiting, seen = [] if first in known else [first], {first, *known}
    while waiting:
        name = waiting.pop()
        if not (path := _locate(name, folder)):
            continue
        found[name] = path
        if name == first or not is_installed(path):
            imported = (_installed_imports if is_installed(path) else _source_imports)(path) - seen
            seen |= imported
            waiting += imported
    return found


def is_installed(module: Path) -> bool:
    """Whether pip put a module there, rather than the user."""
    return module.parent.name in ("site-packages", "dist-packages")


def file_hashes(names: Iterable[str], folder: Path) -> dict[str, str]:
    """A hash for each of ``names`` that is the path of a file, from ``folder``."""
    return {name: _hash({"": folder / name}) for name in names if len(name) < 256 and (folder / name).is_file()}


def _locate(name: str, folder: Path | None = None) -> Path | None:
    """The file or folder of a top-level module. As in Python, a folder without ``__init__.py`` comes last."""
    if not name.isidentifier():
        return None
    own_files = [folder / name / "__init__.py", folder / f"{name}.py"] if folder else []
    if own := next((file for file in own_files if file.is_file()), None):
        return own.parent if own.name == "__init__.py" else own
    # Not `find_spec`, which answers with a module that is already imported, perhaps from another workspace.
    spec = next(filter(None, (finder.find_spec(name, None) for finder in sys.meta_path)), None)
    if folder and (folder / name).is_dir() and not (spec and spec.origin):
        return folder / name
    location = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(location) if location and Path(location).exists() else None


def _files(module: Path | None) -> dict[str, Path]:
    """The files of a module or package, by their path from its parent. Of a plain folder, only the Python files."""
    if module is None:
        return {}
    paths = [module] if module.is_file() else module.rglob("*" if (module / "__init__.py").is_file() else "*.py")
    named = {path.relative_to(module.parent).as_posix(): path for path in paths}
    left_out = _NOT_CODE + _COMPILED
    return {
        name: path
        for name, path in named.items()
        if not any(fnmatch(name, pattern) for pattern in left_out) and path.is_file()
    }


def _imports(path: Path) -> Iterator[str]:
    """The top-level names that a Python file imports. Importing reports a file that does not parse."""
    try:
        tree = ast.parse(path.read_bytes() if path.suffix == ".py" else "")
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name.partition(".")[0] for alias in names)
            case (
                ast.ImportFrom(module=str(module), level=0)
                | ast.Call(
                    func=ast.Name(id="import_module" | "__import__") | ast.Attribute(attr="import_module"),
                    args=[ast.Constant(value=str(module)), *_],
                )
            ):
                yield module.partition(".")[0]


def _source_hash(module: Path) -> str:
    return _hash(_files(module))


def _source_imports(module: Path) -> set[str]:
    return {name for file in _files(module).values() for name in _imports(file)}


# An installed package is read once, as Python imports it once.
_installed_hash, _installed_imports = cache(_source_hash), cache(_source_imports)


def _hash(files: Mapping[str, Path]) -> str:
    whole = hashlib.sha256()
    for name in sorted(files):
        with files[name].open("rb") as file:
            whole.update(name.encode() + hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest()[:16]
