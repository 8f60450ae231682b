"""Training several models in one stage of ``dvc repro``, and handing their results to their own stages.

DVC runs stages one after another, each in a new process, which spends seconds on imports. So the first ``train``
stage of an experiment also trains the models whose stages will follow it, side by side, and those only collect.
"""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from eegops.errors import UserError
from eegops.files import replacing_folder, write_text
from eegops_flows.workspace.layout import WorkspaceFolder

_AHEAD, _FAILURE = "trained-ahead", "failure.txt"
_WHOLE_PIPELINE = (["repro"], ["exp", "run"])
_HARMLESS_FLAGS = ("-f", "--force", "-q", "--quiet", "-v", "--verbose", "--temp")
_HARMLESS_OPTIONS = ("-S", "--set-param", "-n", "--name", "-m", "--message")


def runs_whole_pipeline(arguments: list[str]) -> bool:
    """Whether DVC, given these arguments, is certain to go on to every stale stage."""
    values = {place + 1 for place, word in enumerate(arguments) if word in _HARMLESS_OPTIONS}
    rest = [word for place, word in enumerate(arguments) if place not in values]
    return [word for word in rest if word not in _HARMLESS_FLAGS + _HARMLESS_OPTIONS] in _WHOLE_PIPELINE


def models_to_follow(workspace: WorkspaceFolder, experiment: str, model: str) -> list[str]:
    """The experiment's other models, if the running DVC command is still to run their stages.

    A stage to which the user has added a dependency is left out, since that may not be ready yet.
    """
    from eegops_flows.workspace.versions import dvc_project

    if os.environ.get("DVC_STAGE") != f"train@{experiment}-{model}" or not runs_whole_pipeline(_running_dvc()[1]):
        return []
    others = [other for other in dict.fromkeys(workspace.params().pipeline.models) if other != model]
    with dvc_project(workspace) as repo, repo.lock:
        stages = {stage.addressing.rpartition(":")[2]: stage for stage in repo.index.stages}
        return [
            other
            for other in others
            if (stage := stages.get(f"train@{experiment}-{other}"))
            and {Path(dep.fs_path) for dep in stage.deps}
            == {workspace.prepared / experiment, _inputs_file(workspace, experiment, other)}
            and not stage.frozen
            and stage.changed()
        ]


def folder_ahead(workspace: WorkspaceFolder, experiment: str, model: str) -> Path:
    """Where a model's results wait for its stage. Other settings, or another DVC command, give another folder."""
    inputs = _inputs_file(workspace, experiment, model)
    key = f"{_running_dvc()[0]} {experiment} {model} {inputs.is_file() and inputs.read_text()}"
    return workspace.state(_AHEAD) / hashlib.sha256(key.encode()).hexdigest()[:16]


def leave_failure(workspace: WorkspaceFolder, experiment: str, model: str, cause: str) -> None:
    """Note why a model failed, so that its own stage fails with that message and does not train it again."""
    write_text(folder_ahead(workspace, experiment, model) / _FAILURE, cause)


def collect_results(workspace: WorkspaceFolder, experiment: str, model: str) -> bool:
    """Move a model's waiting results to ``results/``. Returns whether there were any."""
    if not (waiting := folder_ahead(workspace, experiment, model)).is_dir():
        return False
    if (waiting / _FAILURE).is_file():
        raise UserError(f"{model}: {(waiting / _FAILURE).read_text(encoding='utf-8')}")
    with replacing_folder(workspace.results / experiment / model) as folder:
        shutil.copytree(waiting, folder, dirs_exist_ok=True)
    shutil.rmtree(waiting)
    return True


def remove_uncollected(workspace: WorkspaceFolder) -> None:
    """Remove what an interrupted ``dvc repro`` left waiting. The runs themselves are in MLflow."""
    shutil.rmtree(workspace.state(_AHEAD), ignore_errors=True)


def _inputs_file(workspace: WorkspaceFolder, experiment: str, model: str) -> Path:
    return workspace.state("inputs") / "train" / experiment / f"{model}.json"


def _running_dvc() -> tuple[str, list[str]]:
    """What identifies the DVC process that started this one, and its arguments. Both are empty if there is none."""
    with suppress(psutil.Error):
        for parent in psutil.Process().parents():
            command = parent.cmdline()
            for place, word in enumerate(command[:3]):  # dvc, python dvc, or python -m dvc
                if Path(word).stem == "dvc":
                    return f"{parent.pid} {parent.create_time()}", command[place + 1 :]
    return "", []
