"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])


def has_wide_vectors() -> bool:
    """Whether kernels are compiled for AVX-512. Numba keeps a cache for each set of features, so none is mixed up."""
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return "+avx512f" in features.split(",")


def kernel(function: Function) -> Function:
    """Compile at the first call, and keep the machine code on disk if any cache folder can be written.

    Call a kernel with one set of argument types only. Numba numbers the cache files of a function's
    signatures without a lock, so two processes can safely save at once only if they save the same one.
    """
    # Numba would miss a change to anything that the kernel takes from another file. It names cache files
    # after the function, so the name carries a digest of its package and of this one.
    folders = sorted({Path(__file__).parent, Path(function.__code__.co_filename).parent})
    sources = b"".join(path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py")))
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:8]}"
    try:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def inlined(function: Function) -> Function:
    """Mark a function to be compiled into the kernels that call it."""
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy"))


def shared(function: Function) -> Function:
    """Mark a function that kernels call from many places, so that it is compiled once. It must not allocate."""
    return cast(Function, numba.njit(function, error_model="numpy", _nrt=False))  # type: ignore[call-overload]
