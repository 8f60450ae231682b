"""Choosing the device, and making a run on it repeatable."""

import os

import torch

from eegops.config.schema import Compute
from eegops.errors import UserError


def choose_device(compute: Compute) -> str:
    """A cluster's GPUs are asked for, since this machine cannot see them."""
    setting = compute.device
    if compute.cluster:
        return "cuda" if setting == "cuda" or (setting == "auto" and compute.gpus) else "cpu"
    if setting == "cuda" and not torch.cuda.is_available():
        raise UserError(
            "device is cuda, but PyTorch finds no CUDA device. Install a CUDA build of PyTorch "
            "and its driver, or set compute.device to auto."
        )
    return setting if setting != "auto" else "cuda" if torch.cuda.is_available() else "cpu"


def seed_torch(seed: int, device: str) -> None:
    torch.manual_seed(seed)
    if device == "cuda":
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.use_deterministic_algorithms(True, warn_only=True)
