"""The settings of one run: a recipe's variant for the experiment, then the user's ``key=value`` pairs."""

from collections.abc import Sequence
from typing import Any

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Cleaning, Exclusions, Experiment
from eegops.config.loading import Content, parse_yaml
from eegops.config.recipe import WINDOW_SETTINGS, Training
from eegops.config.schema import Compute, Params
from eegops.config.section import validate
from eegops.datasets.catalogue import has_trials
from eegops.errors import UserError, about, require_known

_GROUPS_LEFT_OUT = ("augmentation", "teacher_options", "exclude")
"""A dump lacks these while they are unset."""


def override(params: Params, settings: Sequence[str], *, experiment: str, models: Sequence[str]) -> Params:
    """Apply the models' variants for this experiment, and then each ``key=value`` in ``settings``.

    A key may be a full path, such as ``models.snn.training.epochs``. A short one, such as ``epochs`` or
    ``window_s``, applies to each of ``models`` or to ``experiment``.
    """
    content = params.model_dump()
    for model in models:
        recipe = content["models"][model]
        variants = recipe.pop("variants")
        for name in (params.experiment(experiment).dataset, experiment):
            _merge(recipe, variants.get(name, {}))
    with about("variants"):
        content = validate(Params, content).model_dump()
    moves_trials = set()
    with about("--set"):
        for setting in settings:
            key, equals, value = (part.strip() for part in setting.partition("="))
            if not (key and equals):
                raise UserError(f"'{setting}' is not key=value. Write, for example, epochs=10.")
            for path in _full_paths(key.split("."), content, experiment, models):
                is_name = path[0] == "experiments" and path[2:] == ["subject"] and value.isdecimal()
                _assign(content, path, value if is_name else parse_yaml(value))
                if path[0] == "experiments" and path[2:] == ["start_s"]:
                    moves_trials.add(path[1])
        changed = validate(Params, content)
        for name in moves_trials:  # its default is -1, so only here can start_s=-1 be told from no setting
            if not has_trials(changed.experiments[name].dataset, changed.experiments[name].labelling):
                raise UserError(f"start_s has no effect, since {name} has no trials. Leave it out.")
        return changed


def _merge(content: Content, changes: Content) -> None:
    for key, value in changes.items():
        if key != "cleaning" and isinstance(value, dict) and isinstance(content.get(key), dict):
            _merge(content[key], value)
        else:
            content[key] = value


def _full_paths(path: list[str], content: Content, experiment: str, models: Sequence[str]) -> list[list[str]]:
    recipes, own = [["models", model] for model in models], ["experiments", experiment]
    parents: dict[str, list[list[str]]] = {
        **{name: [["models"]] for name in content["models"]},
        **dict.fromkeys(("options", "training"), recipes),
        **{key: [[*recipe, "training"] for recipe in recipes] for key in Training.model_fields},
        **{key: [own] for key in Experiment.model_fields},
        **{key: [["evaluation"]] for key in Evaluation.model_fields},
        **{key: [["compute"]] for key in Compute.model_fields},
        **{key: [[]] for key in Params.model_fields},
    }
    for key in WINDOW_SETTINGS:
        parents[key] += [recipe for recipe in recipes if content["models"][recipe[1]][key] is not None]
    require_known("setting", path[0], parents)
    return [parent + path for parent in parents[path[0]]]


def _assign(content: Content, path: list[str], value: Any) -> None:
    if path[0] == "experiments" and path[2:3] == ["exclude"] and len(path) > 4:
        kind, name = path[3], ".".join(path[4:])  # the name of a file has dots of its own
        require_known("setting", kind, Exclusions.model_fields)
        require_known("experiment", path[1], content["experiments"])
        content["experiments"][path[1]].setdefault("exclude", {}).setdefault(kind, {})[name] = value
        return
    *parents, last = path
    for depth, part in enumerate(parents, 1):
        if part in _GROUPS_LEFT_OUT and not content.get(part):
            content[part] = {}
        require_known("setting", part, content)
        if part == "cleaning" and content[part] is None:
            content[part] = Cleaning().model_dump()
        content = content[part]
        if not isinstance(content, dict):
            raise UserError(f"{'.'.join(path[:depth])} has no settings under it. Set it as a whole.")
    content[last] = value
