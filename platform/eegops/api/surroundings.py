"""What surrounds training in the caller's process: PyTorch's global state, and a progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

_QUIET_S = 2.0


@contextmanager
def own_torch_state(threads: int) -> Iterator[None]:
    """Compute on so many threads, as a worker does, and leave the caller's random numbers and settings as they were."""
    before = torch.get_num_threads()
    deterministic = torch.are_deterministic_algorithms_enabled(), torch.is_deterministic_algorithms_warn_only_enabled()
    gpus = [torch.cuda.current_device()] if torch.cuda.is_initialized() else []
    with torch.random.fork_rng(devices=gpus), threadpool_limits(threads), torch.enable_grad():
        torch.set_num_threads(threads)
        try:
            yield
        finally:
            torch.set_num_threads(before)
            if deterministic[0] != torch.are_deterministic_algorithms_enabled():
                torch.use_deterministic_algorithms(deterministic[0], warn_only=deterministic[1])


def progress_bar(name: str, total: int, unit: str, *, verbose: bool | None) -> "tqdm[None]":
    """A bar on standard error. With ``verbose`` None, it shows in a terminal or notebook once work takes seconds."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    shown = watched if verbose is None else verbose
    delay_s = 0 if verbose else _QUIET_S
    return tqdm(desc=name, total=total, unit=unit, disable=not shown, delay=delay_s, leave=bool(verbose), miniters=0)
