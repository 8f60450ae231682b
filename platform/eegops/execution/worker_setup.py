"""What all worker processes share, whether they are forked or spawned."""

import logging
import os
import signal
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from eegops.startup import collect_garbage_seldom, importing_for_good


class WorkerEndedError(Exception):
    """The process ended before it answered a call."""


def become_worker() -> None:
    """Leave Ctrl-C and the terminal to the command's own process."""
    collect_garbage_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)


def import_all(modules: Sequence[str]) -> None:
    """Import ahead of need. A module that fails is left to the step that needs it, which reports the error."""
    with importing_for_good():
        for module in modules:
            with suppress(Exception):
                import_module(module)
