"""The progress bar of a fit in the caller's process."""

import sys

from tqdm.auto import tqdm

_QUIET_S = 2.0


def progress_bar(name: str, total: int, unit: str, *, verbose: bool | None) -> "tqdm[None]":
    """A bar on standard error. With ``verbose`` None, it shows in a terminal or notebook once work takes seconds."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    shown = watched if verbose is None else verbose
    delay_s = 0 if verbose else _QUIET_S
    return tqdm(desc=name, total=total, unit=unit, disable=not shown, delay=delay_s, leave=bool(verbose), miniters=0)
