"""Starting a process quickly. Importing the libraries creates millions of objects that live as long as it does."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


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
