"""Helpers for messages about a user's mistake."""

import difflib
import errno
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from eegops.runtime.errors import UserError, check_format_version

__all__ = ["UserError", "about", "check_format_version", "describe", "require_known", "suggest"]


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


def describe(error: BaseException) -> str | None:
    """The message to show for a user's mistake or an operating-system error, or None for a bug in eegops."""
    if isinstance(error, UserError):
        return str(error)
    if not isinstance(error, OSError) or not error.strerror:
        return None
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "Free some disk space and run the command again" if full else "Check the path and its permissions"
    return f"{error.filename or 'writing or reading a file'}: {error.strerror}. {fix}."
