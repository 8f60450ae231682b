"""The files in ``.eegops/inputs``, through which the stages of dvc.yaml depend on settings and code.

Each holds one stage's settings, with the defaults filled in, and hashes of its code. The first stage writes them on
every ``dvc repro``, and DVC reruns a stage when its file has changed.
"""

import json
from pathlib import Path
from typing import Any

from eegops.config.overrides import override
from eegops.config.schema import Params
from eegops.files import write_text
from eegops_flows.workspace.code_hashes import code_hashes, file_hashes
from eegops_flows.workspace.layout import WorkspaceFolder


def write_inputs(workspace: WorkspaceFolder) -> None:
    """Write the file of every stage, and remove those of stages that have left the pipeline."""
    params, root = workspace.params(), workspace.root
    written = set()
    for name, dataset in params.pipeline.experiments.items():
        written.add(write_prepare_inputs(workspace, params, name))
        varied = override(params, [], experiment=name, models=list(dict.fromkeys(params.pipeline.models)))
        for model in params.pipeline.models:
            recipe = varied.models[model]
            inputs = {
                "experiment": params.experiments[name].model_dump(mode="json", exclude={"models"}),
                "recipe": recipe.model_dump(mode="json"),
                "evaluation": params.evaluation.model_dump(mode="json"),
                "code": code_hashes("train", root, dataset=dataset, recipes=[recipe]),
            }
            written.add(_write(workspace, f"train/{name}/{model}", inputs))
    inputs = {
        "promotion": params.promotion.model_dump(mode="json"),
        "profiles": file_hashes(params.promotion.targets, root),
        "code": code_hashes("promote", root),
    }
    written.add(_write(workspace, "promote", inputs))
    written.add(_write(workspace, "code", inputs["code"]))  # for stages of the user's own
    for path in set(workspace.state("inputs").rglob("*.json")) - written:
        path.unlink()


def write_prepare_inputs(workspace: WorkspaceFolder, params: Params, name: str) -> Path:
    """Write the file of one experiment's ``prepare`` stage, and return its path."""
    experiment = params.experiments[name]
    inputs = {
        "experiment": experiment.model_dump(mode="json", exclude={"models"}),
        "code": code_hashes("prepare", workspace.root, dataset=experiment.dataset),
    }
    return _write(workspace, f"prepare/{name}", inputs)


def _write(workspace: WorkspaceFolder, name: str, inputs: Any) -> Path:
    path, text = workspace.state("inputs") / f"{name}.json", json.dumps(inputs, indent=2, sort_keys=True) + "\n"
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)
    return path
