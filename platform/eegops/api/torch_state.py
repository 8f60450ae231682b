"""Training in the caller's process without changing PyTorch's global state there."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from threadpoolctl import threadpool_limits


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
