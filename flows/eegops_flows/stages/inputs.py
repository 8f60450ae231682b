"""The files in ``.eegops/inputs``, through which the stages of dvc.yaml depend on settings, code and libraries.

The first stage writes them on every ``dvc repro``, and DVC reruns a stage when its file has changed. A train stage's
file and its prepared windows together hold all that the run key is made from.
"""

import json
from pathlib import Path
from typing import Any

from eegops.code_hashes import eegops_hash, file_hashes, library_versions
from eegops.config.experiment import Experiment
from eegops.config.overrides import override
from eegops.files import write_text
from eegops.runs.key import own_code_digest, plugin_hashes
from eegops.training.device import choose_device
from eegops_flows.workspace.layout import WorkspaceFolder


def write_inputs(workspace: WorkspaceFolder) -> None:
    """Write the file of every stage, and remove those of stages that have left the pipeline."""
    params, root = workspace.params(), workspace.root
    written = set()
    for name in params.pipeline.experiments:
        written.add(write_prepare_inputs(workspace, name, params.experiments[name]))
        varied = override(params, [], experiment=name, models=list(dict.fromkeys(params.pipeline.models)))
        for model in params.pipeline.models:
            recipe = varied.models[model]
            inputs = {
                **prepare_inputs(params.experiments[name]),
                "recipe": recipe.model_dump(mode="json"),
                "evaluation": params.evaluation.model_dump(mode="json"),
                "own_code": own_code_digest(recipe, root),
                "device": choose_device(params.compute, recipe),
                "threads": params.compute.threads,
            }
            written.add(_write(workspace, f"train/{name}/{model}", inputs))
    code = {"eegops": eegops_hash()}
    profiles = file_hashes(params.promotion.targets, root)
    inputs = {"promotion": params.promotion.model_dump(mode="json"), "profiles": profiles, "code": code}
    written.add(_write(workspace, "promote", inputs))
    written.add(_write(workspace, "code", code))  # for stages of the user's own
    for path in set(workspace.state("inputs").rglob("*.json")) - written:
        path.unlink()


def prepare_inputs(experiment: Experiment) -> dict[str, Any]:
    """All that an experiment's windows depend on, besides its recordings."""
    return {
        "experiment": experiment.model_dump(mode="json", exclude={"models"}),
        "code": {"eegops": eegops_hash()} | plugin_hashes("eegops.datasets", experiment.dataset),
        "libraries": library_versions(),
    }


def write_prepare_inputs(workspace: WorkspaceFolder, name: str, experiment: Experiment) -> Path:
    """Write the file of one experiment's ``prepare`` stage, and return its path."""
    return _write(workspace, f"prepare/{name}", prepare_inputs(experiment))


def _write(workspace: WorkspaceFolder, name: str, inputs: Any) -> Path:
    path, text = workspace.state("inputs") / f"{name}.json", json.dumps(inputs, indent=2, sort_keys=True) + "\n"
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)
    return path
