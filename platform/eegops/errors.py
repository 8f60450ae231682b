"""Helpers for messages about a user's mistake."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from eegops.runtime.errors import UserError, check_format_version

__all__ = ["UserError", "about", "check_format_version", "require_known", "suggest"]


def suggest(name: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known name, or all of them."""
    close = difflib.get_close_matches(name.lower(), known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."


def require_known(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise UserError(f"unknown {kind} '{name}'. {suggest(name, known)}")


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put the name of a file or setting in front of the errors raised inside."""
    try:
        yield
    except UserError as error:
        raise UserError(f"{subject}: {error}") from error
