"""How kernels are compiled, cached and spread over threads."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import torch

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_SOURCES_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile at the first call, and keep the machine code on disk if any cache folder can be written.

    Call a kernel with one set of argument types only. Numba numbers the cache files of a function's
    signatures without a lock, so two processes can safely save at once only if they save the same one.
    """
    # Numba would miss a change to anything that the kernel takes from another file. It names cache files
    # after the function, so the name carries a digest of this whole package.
    function.__qualname__ += f"_{_SOURCES_DIGEST}"
    try:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def inlined(function: Function) -> Function:
    """A piece of a kernel, compiled into its caller."""
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy"))


def in_parallel(work: Callable[[int, int], None], n_items: int) -> None:
    """Call ``work(start, stop)`` on shares of ``range(n_items)``, on at most torch's number of threads."""
    n_threads = min(torch.get_num_threads(), n_items)
    if n_threads <= 1:
        work(0, n_items)
        return
    own, *others = pairwise(n_items * share // n_threads for share in range(n_threads + 1))
    with ThreadPoolExecutor(len(others)) as pool:
        futures = [pool.submit(work, *share) for share in others]
        work(*own)
        for future in futures:
            future.result()
