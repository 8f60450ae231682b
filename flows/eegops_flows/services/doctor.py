"""What ``eegops doctor`` checks. Each check says what it found, or raises an error that says what to do."""

import hashlib
import os
import platform
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from eegops.errors import UserError, describe
from eegops_flows.workspace.layout import WorkspaceFolder, registry_of_here

_LEAST_FREE_GIB = 1


class _Absent(UserError):
    """Something that eegops can do without."""


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "absent", "failed"]
    text: str


def findings(*, recordings: bool = False) -> Iterator[Finding]:
    """Run each check. ``recordings`` adds the one that reads all of ``data/``."""
    checks: dict[str, Callable[[], str]] = {
        "libraries": _libraries,
        "limits": _limits,
        "spiking kernel": _kernel,
        "GPU": _gpu,
        "tools": _tools,
        "workspace": _workspace,
        **({"recordings": _recordings} if recordings else {}),
        "DVC remote": _remote,
        "MLflow": _mlflow,
        "Prefect": _prefect,
        "Ray": _ray,
    }
    for name, check in checks.items():
        try:
            yield Finding(name, "ok", check())
        except _Absent as absent:
            yield Finding(name, "absent", str(absent))
        except Exception as error:  # a broken installation fails with errors of any type
            yield Finding(name, "failed", describe(error) or f"{type(error).__name__}: {error}")


def _here() -> WorkspaceFolder:
    try:
        return WorkspaceFolder.find()
    except UserError as error:
        raise _Absent("this folder is in no workspace; `eegops init DIR` makes one") from error


def _libraries() -> str:
    for module in ("torch", "onnxruntime", "mne", "sklearn", "snntorch"):
        __import__(module)
    found = (f"{name} {version(name)}" for name in ("eegops", "torch", "mlflow", "prefect", "dvc"))
    return ", ".join([f"Python {platform.python_version()}", *found])


def _limits() -> str:
    from eegops.execution.limits import memory_limit, usable_cores, workers_that_fit

    memory = "no limit on memory" if (limit := memory_limit()) is None else f"{limit / 2**30:.1f} GiB of memory"
    return f"{usable_cores()} cores and {memory}, which is room for {workers_that_fit(1)} workers"


def _agreement(family: str, device: str) -> str:
    from eegops.training.device_check import TOLERANCE, loss_difference

    if not (difference := loss_difference(family, device)) <= TOLERANCE:
        raise UserError(
            f"a few training steps of {family} on {device} give losses {difference:.1%} from the CPU's. "
            "Install PyTorch and numba again, and check the driver."
        )
    return f"{family} within {difference:.1e}"


def _kernel() -> str:
    return f"its training losses agree with snnTorch's: {_agreement('snn', 'cpu')}"


def _gpu() -> str:
    import torch

    from eegops.training.device_check import FAMILIES

    if not torch.cuda.is_available():
        cause = "PyTorch finds no CUDA device" if torch.version.cuda else "PyTorch is a CPU build"
        raise _Absent(f"{cause}, so training runs on the CPU")
    agreements = ", ".join(_agreement(family, "cuda") for family in FAMILIES)
    return f"{torch.cuda.get_device_name()}; its training losses agree with the CPU's: {agreements}"


def _tools() -> str:
    from eegops.export.cortex import TOOLS

    uses = {"git": "commits in lineage", "cc": "running the C library"}
    uses |= dict.fromkeys(TOOLS, "measuring on a Cortex-M4")
    if missing := [f"{tool} ({use})" for tool, use in uses.items() if not shutil.which(tool)]:
        raise _Absent(f"not on the PATH: {', '.join(missing)}")
    return ", ".join(uses)


def _workspace() -> str:
    from eegops.training.device import choose_device

    workspace = _here()
    params, free_gib = workspace.params(), shutil.disk_usage(workspace.root).free / 2**30
    if free_gib < _LEAST_FREE_GIB:
        raise UserError(f"only {free_gib:.2f} GiB are free in {workspace.root}. Free some disk space.")
    ready = [name for name, each in params.experiments.items() if (workspace.data / each.dataset).is_dir()]
    device = choose_device(params.compute)
    return f"{free_gib:.0f} GiB free; device {device}; recordings for {', '.join(ready) or 'no experiment'}"


def _recordings() -> str:
    """DVC reads a file again only if its size or time has changed. This reads each one."""
    from eegops_flows.workspace.past_data import pinned_files

    workspace = _here()
    pinned = {
        name: md5 for name, md5 in pinned_files(workspace).items() if (workspace.data / name.split("/")[0]).is_dir()
    }
    if changed := [name for name, md5 in pinned.items() if _md5(workspace.data / name) != md5]:
        raise UserError(
            f"{len(changed)} of {len(pinned)} files are not as data.dvc pins them: {', '.join(changed[:10])}. "
            "Run `touch` on them, so that DVC reads them again. Then train on them as they are, "
            "or get the pinned ones back with `dvc checkout --force data.dvc`."
        )
    return f"{len(pinned)} files are as data.dvc pins them"


def _md5(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def _remote() -> str:
    from eegops_flows.workspace.versions import data_pin, dvc_project

    with dvc_project(workspace := _here()) as repo:
        if not (name := repo.config["core"].get("remote")):
            raise _Absent("none is set, so the recordings are on this machine only")
        pin = data_pin(workspace, repo)
        if pin and not repo.cloud.get_remote_odb().exists(pin.hash_info.value):
            raise UserError(f"{name} lacks the recordings that data.dvc pins. Run `dvc push` where they are.")
    return f"{name} answers"


def _mlflow() -> str:
    from eegops.tracking.location import shared_uri

    if not shared_uri():
        _here().tracking()
        return "SQLite in the workspace"
    with registry_of_here():
        return "the server answers and accepts these credentials"


def _prefect() -> str:
    from eegops_flows.orchestration.server import check_server
    from eegops_flows.services.local import running_services

    if url := os.environ.get("PREFECT_API_URL"):
        check_server(url)
        return "the server answers and accepts these credentials"
    if not (services := running_services(_here())):
        raise _Absent("no server runs, so commands report to none; `eegops up` starts one")
    if stopped := {"prefect", "worker"} - set(services):
        raise UserError(f"{' and '.join(sorted(stopped))} stopped. Run `eegops up` again.")
    check_server(f"{services['prefect'].url}/api")
    return f"a server at {services['prefect'].url}, and a worker"


def _ray() -> str:
    from eegops.execution.cluster import require_ray

    if not (compute := _here().params().compute).cluster:
        raise _Absent("compute.cluster is not set, so training runs on this machine")
    require_ray()
    from eegops.execution.cluster.connection import connected, fits_at_once, living_nodes, resources_of_a_fit
    from eegops.training.device import choose_device

    with connected(compute):
        room = fits_at_once(resources_of_a_fit(compute, choose_device(compute)))
        return f"{len(living_nodes())} nodes, with room for {room} fits at once"
