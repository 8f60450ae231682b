"""Starting a process quickly."""

import gc


def collect_garbage_seldom() -> None:
    """Importing the libraries makes millions of lasting objects, which Python would search again and again."""
    gc.set_threshold(50_000, 20, 20)
