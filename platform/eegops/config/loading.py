"""Reading params.yaml, and filling in the defaults for what it leaves out."""

from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from eegops.config.schema import FORMAT_VERSION, Params
from eegops.config.section import validate
from eegops.datasets.catalogue import DATASETS
from eegops.errors import UserError, about, check_format_version
from eegops.recordings.text import read_text
from eegops_models.catalogue import FAMILIES

DEFAULTS = Path(__file__).with_name("defaults.yaml")
_FORMAT_1_DEFAULTS = Path(__file__).with_name("defaults-format-1.yaml")
_HEADINGS = (
    *(("experiments", "*"), ("models", "*"), ("promotion", "budgets")),
    *(("models", "*", key) for key in ("options", "training", "variants")),
)

Content = dict[str, Any]


def parse_yaml(text: str) -> Any:
    """Parse YAML, or raise a ``UserError`` that names the faulty line."""
    try:
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        raise UserError(f"line {error.problem_mark.line + 1}: {error.problem}. Correct the YAML.") from error
    except YAMLError as error:
        raise UserError(f"{str(error).splitlines()[0]}. Correct the YAML.") from error


def load_params(path: Path) -> Params:
    """Read and check a params.yaml.

    A file of format 2 holds only what differs from today's defaults. A file of format 1 is a full copy: each
    experiment or model that it defines is complete, and defaults that changed after release 0.1.0 do not reach it.
    """
    text = read_text(path)
    with about(path):
        content = parse_yaml(text)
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
    return dict(parse_yaml(read_text(path)))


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
        both = isinstance(default, dict) and isinstance(value, dict) and (value or key != "cleaning")
        merged[key] = _merged(defaults[key], value, (*path, key)) if both else value
    return merged


def _is_heading(path: tuple[str, ...]) -> bool:
    """Whether the key only groups others. For any other key, null is a value, which turns something off."""
    return "/".join(map(str, path)) in Params.model_fields or any(
        len(path) == len(pattern) and all(wanted in ("*", key) for wanted, key in zip(pattern, path, strict=True))
        for pattern in _HEADINGS
    )
