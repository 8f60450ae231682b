"""Starting a process quickly. Importing the libraries creates millions of objects that live as long as it does."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_MODULES_OF_A_LIBRARY = 20


def collect_garbage_seldom() -> None:
    """Make the garbage collector run less often, or it would scan those objects again and again."""
    gc.set_threshold(50_000, 20, 20)


@contextmanager
def importing_for_good() -> Iterator[None]:
    """Pause the garbage collector, and afterwards exempt all that exists from its scans."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def sparing_imports() -> Iterator[None]:
    """The same for imports that may come anywhere: a collection that follows one exempts all that exists."""
    n_modules = len(sys.modules)

    def before_collecting(phase: str, _: object) -> None:
        nonlocal n_modules
        if phase == "start" and len(sys.modules) >= n_modules + _MODULES_OF_A_LIBRARY:
            n_modules = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(before_collecting)
    try:
        yield
    finally:
        gc.callbacks.remove(before_collecting)
