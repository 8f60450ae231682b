"""The run key: one hash of all that decides a run's result. It alone says whether two runs are the same run.

It names the folder in which an interrupted run resumes, finds a finished run to reuse, and is kept in the run's record.
"""

from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from eegops.code_hashes import file_hashes, module_hash
from eegops.config.recipe import Recipe
from eegops.records import RunSpec, digest
from eegops_models.catalogue import is_import_path

_LINEAGE_IN_KEY = {"windows_checksum", "raw_data_hash", "code_digest", "own_code_digest", "libraries"}


def run_key(spec: RunSpec) -> str:
    """Hash a run's windows, settings and seed, code, libraries, kind of device and threads."""
    lineage = spec.lineage.model_dump(include=_LINEAGE_IN_KEY)
    return digest(spec.experiment, spec.model, spec.settings_digest(), lineage, spec.device, spec.threads)


def own_code_digest(recipe: Recipe, folder: Path) -> str | None:
    """A hash of the plug-ins, the user's modules and the files that a recipe names, or None if it names none.

    ``folder`` is where the user's modules and files are looked for first.
    """
    hashes = file_hashes(_strings(recipe.options), folder)
    for family in filter(None, (recipe.family, recipe.training.teacher)):
        if is_import_path(family):
            hashes[family] = module_hash(family, folder)
        hashes |= plugin_hashes("eegops.models", family)
    return digest(hashes) if hashes else None


def plugin_hashes(group: str, name: str) -> dict[str, str]:
    """A hash of each plug-in that offers this name in a group of entry points."""
    return {entry.value: module_hash(entry.module) for entry in entry_points(group=group, name=name)}


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
