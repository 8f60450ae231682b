"""Editing params.yaml without losing its comments."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ruamel.yaml.comments import CommentedMap

from eegops.config.schema import Params
from eegops.config.yaml_text import parse_yaml
from eegops.errors import UserError
from eegops.files import write_text
from eegops.recordings.text import read_text
from eegops_flows.workspace.commented_yaml import dump_commented, load_commented
from eegops_flows.workspace.layout import PARAMS_FILE, WorkspaceFolder

SECTIONS = tuple(name for name in Params.model_fields if name != "format_version")
_COMMENTED_COPY = "params-with-comments.yaml"


def enable_experiment(workspace: WorkspaceFolder, name: str) -> bool:
    """Add an experiment to the pipeline. Returns whether that changed anything."""
    params = workspace.params()
    if name in params.pipeline.experiments or name not in params.experiments:
        return False
    with _editing(workspace) as content:
        _section(_section(content, "pipeline"), "experiments").insert(0, name, params.experiments[name].dataset)
    return True


def define_experiment(
    workspace: WorkspaceFolder,
    name: str,
    settings: Mapping[str, Any],
    replaced: Collection[str] = ("dataset", "labelling"),
) -> None:
    """Add an experiment. One that exists gets the ``replaced`` settings, and loses those not given."""
    with _editing(workspace) as content:
        experiments = _section(content, "experiments")
        if experiments.get(name):
            for key in replaced:
                if key in settings:
                    experiments[name][key] = settings[key]
                else:
                    experiments[name].pop(key, None)
        else:
            experiments.insert(0, name, line := CommentedMap(settings))
            line.fa.set_flow_style()
        if name in (enabled := (content.get("pipeline") or {}).get("experiments") or {}):
            enabled[name] = settings["dataset"]


def save_comments(workspace: WorkspaceFolder) -> None:
    """Keep a copy of params.yaml, which ``dvc exp run`` is about to write again without comments."""
    write_text(workspace.state(_COMMENTED_COPY), read_text(workspace.root / PARAMS_FILE))


def restore_comments(workspace: WorkspaceFolder) -> None:
    """Give params.yaml the comments and layout of the copy that ``save_comments`` kept. No value changes."""
    path, copy = workspace.root / PARAMS_FILE, workspace.original.state(_COMMENTED_COPY)
    if not copy.is_file() or "#" in (written := read_text(path)):
        return
    values = {key: value for key, value in parse_yaml(written).items() if value != {}}
    try:
        _update(content := load_commented(read_text(copy)), values)
    except UserError:
        return
    if parse_yaml(text := dump_commented(content)) == values:  # unequal if an anchor shares a changed value
        write_text(path, text)


def _update(content: Any, values: Mapping[str, Any]) -> None:
    for key in set(content) - set(values):
        del content[key]
    for key, value in values.items():
        if isinstance(value, dict) and isinstance(content.get(key), dict):
            _update(content[key], value)
        elif key not in content or content[key] != value:
            content[key] = value


@contextmanager
def _editing(workspace: WorkspaceFolder) -> Iterator[Any]:
    path = workspace.root / PARAMS_FILE
    yield (content := load_commented(read_text(path)))
    write_text(path, dump_commented(content))


def _section(content: Any, name: str) -> Any:
    if not content.get(name):
        content[name] = CommentedMap()
    return content[name]
