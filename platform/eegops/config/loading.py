"""Reading params.yaml."""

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


def parse_yaml(text: str) -> Any:
    try:
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        raise UserError(f"line {error.problem_mark.line + 1}: {error.problem}. Correct the YAML.") from error
    except YAMLError as error:
        raise UserError(f"{str(error).splitlines()[0]}. Correct the YAML.") from error


def load_params(path: Path) -> Params:
    """Read ``path``. Built-in experiments and models that it does not define are available too."""
    text = read_text(path)
    with about(path):
        content = parse_yaml(text)
        if not isinstance(content, dict) or "format_version" not in content:
            raise UserError(f"format_version is missing. Start the file with `format_version: {FORMAT_VERSION}`.")
        check_format_version(content["format_version"], FORMAT_VERSION, "the file")
        defaults = parse_yaml(read_text(DEFAULTS))
        plugged_in: dict[str, dict[str, Any]] = {
            "experiments": {n: {"dataset": n, "labelling": d.labellings[0]} for n, d in DATASETS.items()},
            "models": {name: {"family": name} for name in FAMILIES},
        }
        for section, implied in plugged_in.items():
            if isinstance(own := content.get(section) or {}, dict):
                content[section] = implied | defaults[section] | own
        return validate(Params, content)
