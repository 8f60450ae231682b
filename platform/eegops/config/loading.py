"""Reading params.yaml, and filling in the defaults for what it leaves out."""

from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from eegops.config.schema import FORMAT_VERSION, Params
from eegops.config.section import validate
from eegops.config.yaml_text import parse_yaml, read_yaml
from eegops.datasets.catalogue import DATASETS
from eegops.errors import UserError, about, check_format_version
from eegops_models.catalogue import FAMILIES

__all__ = ["DEFAULTS", "Content", "load_params", "parse_yaml"]

DEFAULTS = Path(__file__).with_name("defaults.yaml")
_FORMAT_1_DEFAULTS = Path(__file__).with_name("defaults-format-1.yaml")
_HEADINGS = (
    ("experiments", "*"),
    ("models", "*"),
    ("models", "*", "options"),
    ("models", "*", "training"),
    ("models", "*", "variants"),
    ("promotion", "budgets"),
)

Content = dict[str, Any]


def load_params(path: Path) -> Params:
    """Read and check a params.yaml.

    A file of format 2 holds only what differs from today's defaults. A file of format 1 is a full copy: each
    experiment or model that it defines is complete, and defaults that changed after release 0.1.0 do not reach it.
    """
    content = read_yaml(path)
    with about(path):
        if not isinstance(content, dict) or "format_version" not in content:
            raise UserError(f"format_version is missing. Start the file with `format_version: {FORMAT_VERSION}`.")
        if str(content["format_version"]) == "1":
            return validate(Params, _complete_format_1(content))
        check_format_version(content["format_version"], FORMAT_VERSION, "the file")
        return validate(Params, _merged(_defaults(), content))


def _defaults() -> Content:
    """Today's defaults, with an experiment for each dataset and a model for each family that plug-ins add."""
    defaults = deepcopy(_read_once(DEFAULTS))
    del defaults["pipeline"]  # DVC reads this section from params.yaml itself, so nothing may be added to it
    experiments = {name: {"dataset": name, "labelling": dataset.labellings[0]} for name, dataset in DATASETS.items()}
    defaults["experiments"] = experiments | defaults["experiments"]
    defaults["models"] = {name: {"family": name} for name in FAMILIES} | defaults["models"]
    return defaults


@cache
def _read_once(path: Path) -> Content:
    return dict(read_yaml(path))


def _complete_format_1(content: Content) -> Content:
    today, released = _defaults(), deepcopy(_read_once(_FORMAT_1_DEFAULTS))
    for section, required in (("experiments", "dataset"), ("models", "family")):
        if isinstance(own := content.get(section) or {}, dict):
            complete = {name: entry for name, entry in own.items() if isinstance(entry, dict) and required in entry}
            content[section] = _merged(today[section] | released[section], own, (section,)) | complete
    return content


def _merged(defaults: Content, changes: Content, path: tuple[str, ...] = ()) -> Content:
    """Apply ``changes`` to ``defaults``, key by key at every depth. Lists are replaced whole."""
    if "family" in defaults and changes.get("family", defaults["family"]) != defaults["family"]:
        return changes  # the default options are those of another family
    merged = dict(defaults)
    for key, value in changes.items():
        default = defaults.get(key)
        if value is None and _is_heading((*path, key)):  # all the lines under it are commented out
            continue
        turns_cleaning_off = key == "cleaning" and value == {}
        if isinstance(default, dict) and isinstance(value, dict) and not turns_cleaning_off:
            merged[key] = _merged(default, value, (*path, key))
        else:
            merged[key] = value
    return merged


def _is_heading(path: tuple[str, ...]) -> bool:
    """Whether the key only groups others. For any other key, null is a value, which turns something off."""
    if len(path) == 1:
        return path[0] in Params.model_fields
    return any(_matches(path, pattern) for pattern in _HEADINGS)


def _matches(path: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    return len(path) == len(pattern) and all(wanted in ("*", key) for wanted, key in zip(pattern, path, strict=True))
