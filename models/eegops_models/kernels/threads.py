"""Running a kernel on PyTorch's own threads.

Between operations those threads spin. Threads of our own would have to fight them for the cores, which
makes two threads slower than one.
"""

import ctypes
from collections.abc import Callable
from itertools import pairwise

import torch

_SHARES_A_THREAD = 4
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
# Looked up through PyTorch's library, so that it is the OpenMP runtime that PyTorch itself uses.
_omp_parallel = getattr(ctypes.CDLL(str(torch._C.__file__)), "GOMP_parallel", None)


def in_parallel(work: Callable[[int, int], None], n_items: int) -> None:
    """Call ``work(start, stop)`` on shares of ``range(n_items)``. Without OpenMP, on this thread alone."""
    n_threads = min(torch.get_num_threads(), n_items)
    if n_threads <= 1 or _omp_parallel is None:
        work(0, n_items)
        return
    # More shares than threads, so that a slow thread holds nobody up.
    n_shares = min(n_items, _SHARES_A_THREAD * n_threads)
    shares = iter(list(pairwise(n_items * share // n_shares for share in range(n_shares + 1))))
    errors: list[BaseException] = []

    def take_shares(_: int | None) -> None:
        try:
            for share in shares:
                work(*share)
        except BaseException as error:  # it cannot pass through C
            errors.append(error)

    _omp_parallel(_Callback(take_shares), None, n_threads, 0)
    if errors:
        raise errors[0]
