"""Choosing the device, and making a run on it repeatable.

PyTorch is imported only where it is needed: a command's main process can usually do without it.
"""

import os
import runpy
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from eegops.config.recipe import Recipe
from eegops.config.schema import Compute
from eegops.errors import UserError


def choose_device(compute: Compute, recipe: Recipe | None = None) -> str:
    """``cpu`` or ``cuda``. With ``auto``, a ``recipe`` that a GPU does not help stays on the CPU."""
    device = _available_device(compute)
    return "cpu" if device == "cuda" and compute.device == "auto" and recipe and _suits_the_cpu(recipe) else device


def _suits_the_cpu(recipe: Recipe) -> bool:
    """Whether the family is a spiking network that may use its CPU kernel, or an estimator.

    On a GPU, spiking networks run snnTorch's loop, which launches kernels for each sample. Estimators' solvers
    run on the CPU anyway, and some would first gather all features on the GPU.
    """
    from eegops_models.catalogue import is_import_path, load_family
    from eegops_models.contract import Estimator, SpikingNetwork

    if is_import_path(recipe.family):
        return False
    family = load_family(recipe.family)
    with_kernel = issubclass(family, SpikingNetwork) and recipe.options.get("backend") != "snntorch"
    return with_kernel or issubclass(family, Estimator)


def _available_device(compute: Compute) -> str:
    """For a cluster the settings decide, since this machine cannot see its GPUs."""
    setting = compute.device
    if compute.cluster:
        return "cuda" if setting == "cuda" or (setting == "auto" and compute.gpus) else "cpu"
    if setting == "cpu":
        return "cpu"
    if not _gpu_is_present():
        if setting == "cuda":
            raise UserError(
                "device is cuda, but PyTorch finds no CUDA device. Install a CUDA build of PyTorch "
                "and its driver, or set compute.device to auto."
            )
        return "cpu"
    if not (fault := _gpu_fault()):
        return "cuda"
    message = f"PyTorch finds a GPU but cannot compute on it ({fault}). Install a build of PyTorch that supports it"
    if setting == "cuda":
        raise UserError(f"device is cuda. {message}, or set compute.device to auto.")
    _notify_once(f"Note: {message}. Until then, the CPU is used.")
    return "cpu"


def seed_torch(seed: int, device: str) -> None:
    """Seed PyTorch, and on a GPU ask for the algorithms that give the same result each time."""
    import torch

    torch.manual_seed(seed)
    if device == "cuda":
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.backends.cudnn.benchmark = False
        torch.use_deterministic_algorithms(True, warn_only=True)
        # With warn_only, which lets a user's own layers run, the fused attention kernels keep their random order.
        torch.backends.cuda.enable_flash_sdp(False)
        torch.backends.cuda.enable_mem_efficient_sdp(False)
        torch.backends.cuda.enable_cudnn_sdp(False)


def _gpu_is_present() -> bool:
    if "torch" not in sys.modules and (spec := find_spec("torch")) and spec.origin:
        build = runpy.run_path(str(Path(spec.origin).with_name("version.py")))
        if not (build.get("cuda") or build.get("hip")):
            return False
    import torch

    return torch.cuda.is_available()


def _gpu_fault() -> str | None:
    """Why a small product fails on the GPU. A build without kernels for a GPU still lists it as available."""
    import torch

    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # read when cuBLAS is first used
    try:
        ones = torch.ones(2, 2, device="cuda")
        (ones @ ones).sum().item()
    except (RuntimeError, AssertionError) as error:
        return str(error).strip().partition("\n")[0]
    return None


@cache
def _notify_once(notice: str) -> None:
    print(notice, file=sys.stderr)
