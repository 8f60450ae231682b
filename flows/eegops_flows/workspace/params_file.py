"""Adding experiments to params.yaml, keeping its comments."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from eegops.files import write_text
from eegops.recordings.text import read_text
from eegops_flows.workspace.layout import PARAMS_FILE, WorkspaceFolder


def enable_experiment(workspace: WorkspaceFolder, name: str) -> bool:
    """Add an experiment to the pipeline. Returns whether that changed anything."""
    params = workspace.params()
    if name in params.pipeline.experiments or name not in params.experiments:
        return False
    experiment = params.experiments[name]
    with _editing(workspace) as content:
        # DVC reads the file itself, and so needs to find there what eegops would take from its defaults.
        if name not in (experiments := _section(content, "experiments")):
            experiments.insert(0, name, _one_line(experiment.model_dump(mode="json", exclude_defaults=True)))
        _section(_section(content, "pipeline"), "experiments").insert(0, name, experiment.dataset)
    return True


def define_experiment(workspace: WorkspaceFolder, name: str, settings: Mapping[str, Any]) -> None:
    """An experiment that is there already keeps its window and its cleaning."""
    with _editing(workspace) as content:
        experiments, enabled = (
            _section(content, "experiments"),
            (content.get("pipeline") or {}).get("experiments"),
        )
        if name in experiments:
            experiments[name].update({key: settings[key] for key in ("dataset", "labelling")})
        else:
            experiments.insert(0, name, _one_line(settings))
        if enabled and name in enabled:
            enabled[name] = settings["dataset"]


@contextmanager
def _editing(workspace: WorkspaceFolder) -> Iterator[Any]:
    path, yaml = workspace.root / PARAMS_FILE, YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.representer.add_representer(type(None), lambda r, _: r.represent_scalar("tag:yaml.org,2002:null", "null"))
    yield (content := yaml.load(read_text(path)))
    yaml.dump(content, text := io.StringIO())
    write_text(path, text.getvalue())


def _section(content: Any, name: str) -> Any:
    if not content.get(name):
        content[name] = CommentedMap()
    return content[name]


def _one_line(settings: Mapping[str, Any]) -> CommentedMap:
    line = CommentedMap(settings)
    line.fa.set_flow_style()
    return line
