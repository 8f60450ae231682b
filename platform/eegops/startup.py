"""Starting a process quickly."""

import gc


def collect_garbage_seldom() -> None:
    """Make the garbage collector run less often.

    Importing the libraries creates millions of long-lived objects, which it would otherwise scan again and again.
    """
    gc.set_threshold(50_000, 20, 20)
