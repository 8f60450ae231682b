"""Reading params.yaml, and overriding it for one run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from eegops.config.experiment import Experiment
from eegops.config.schema import FORMAT_VERSION, Compute, Evaluation, Params, Training
from eegops.config.section import validate
from eegops.errors import UserError, about, check_format_version, require_known
from eegops.recordings.text import read_text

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
            raise UserError(
                f"format_version is missing. Start the file with `format_version: {FORMAT_VERSION}`."
            )
        check_format_version(content["format_version"], FORMAT_VERSION, "the file")
        defaults = parse_yaml(read_text(DEFAULTS))
        for section in ("experiments", "models"):
            if isinstance(own := content.get(section) or {}, dict):
                content[section] = defaults[section] | own
        return validate(Params, content)


def override(params: Params, settings: Sequence[str], *, experiment: str, models: Sequence[str]) -> Params:
    """Apply ``key=value`` settings. A short key stands for this run's experiment or models."""
    content = params.model_dump()
    with about("--set"):
        for setting in settings:
            key, equals, value = (part.strip() for part in setting.partition("="))
            if not (key and equals):
                raise UserError(f"'{setting}' is not key=value. Write, for example, epochs=10.")
            for path in _full_paths(key.split("."), params, experiment, models):
                _assign(content, path, parse_yaml(value))
        return validate(Params, content)


def _full_paths(path: list[str], params: Params, experiment: str, models: Sequence[str]) -> list[list[str]]:
    parents: dict[str, list[list[str]]] = {
        **{name: [["models"]] for name in params.models},
        **{key: [["models", model] for model in models] for key in ("options", "training")},
        **{key: [["models", model, "training"] for model in models] for key in Training.model_fields},
        **{key: [["experiments", experiment]] for key in Experiment.model_fields},
        **{key: [["evaluation"]] for key in Evaluation.model_fields},
        **{key: [["compute"]] for key in Compute.model_fields},
        **{key: [[]] for key in Params.model_fields},
    }
    require_known("setting", path[0], parents)
    return [parent + path for parent in parents[path[0]]]


def _assign(content: dict[str, Any], path: list[str], value: Any) -> None:
    *parents, last = path
    for depth, part in enumerate(parents, 1):
        require_known("setting", part, content)
        content = content[part]
        if not isinstance(content, dict):
            raise UserError(f"{'.'.join(path[:depth])} has no settings under it. Set it as a whole.")
    content[last] = value
