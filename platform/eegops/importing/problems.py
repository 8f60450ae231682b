"""Gathering an import's errors and notices, to report them all at once."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegops.datasets.base import LeftOut
from eegops.errors import UserError, describe

_SHOWN = 100
_FILES_SHOWN = 3
_WARNING = "Warning: "


class Problems:
    """Errors, which stop an import, notices, which do not, and the recordings that are left out."""

    def __init__(self, *, skip_unreadable: bool = False) -> None:
        self.skip_unreadable = skip_unreadable
        self.left_out: list[LeftOut] = []
        self.n_sound = 0
        """The recordings that were read without an error."""
        self._n_unreadable = 0
        self._found: list[str] = []
        self._notices: dict[str, list[str]] = {}

    def add(self, problem: str) -> None:
        self._found.append(problem)

    def notice(self, text: str, file: str | None = None) -> None:
        """Keep something to tell the user. The same text about several files is told once, with their names."""
        self._notices.setdefault(text, []).extend([file] if file else [])

    def leave_out(self, subject: str, name: str, reason: str, recorded_s: float = 0.0) -> None:
        """Tell the user that a recording is not added, and keep that for the study's record."""
        self.left_out.append(LeftOut(subject, name, recorded_s, reason))
        self.notice(f"{reason}, so it is left out.", name)

    @contextmanager
    def reading(self, path: Path, subject: str, where: str = "") -> Iterator[None]:
        """As ``noting``, for an error that concerns one recording alone, which the user may have chosen to skip."""
        try:
            with _as_user_error():
                yield
        except UserError as error:
            if not self.skip_unreadable:
                self.add(f"{where}: {error}" if where else str(error))
                self._n_unreadable += 1
                return
            # The record is shared with others, and needs no folders of this machine.
            reason = re.sub(r"^[^\n]*?, line \d+: ", "", str(error), flags=re.MULTILINE)
            reason = reason.replace(f"{path.parent}{os.sep}", "") if path.parent.name else reason
            self.left_out.append(LeftOut(subject, path.name, 0.0, reason))
            self.notice(f"Warning: {path.name} is skipped. {error}")

    @contextmanager
    def noting(self, where: str = "") -> Iterator[None]:
        """Keep a ``UserError`` that the block raises, and carry on after the block."""
        try:
            yield
        except UserError as error:
            self.add(f"{where}: {error}" if where else str(error))

    def raise_if_any(self) -> None:
        found = list(dict.fromkeys(self._found))
        if len(found) > _SHOWN:
            found[_SHOWN:] = [f"{len(found) - _SHOWN} more problems are not shown."]
        if not found:
            return
        lines = ["nothing was added.", *found] if len(found) > 1 else found
        if self._n_unreadable == len(self._found) and self.n_sound >= 2:
            lines.append("To go on without such files, add --skip-unreadable.")
        raise UserError("\n".join(lines))

    @property
    def notices(self) -> list[str]:
        return [_with_files(text, files) for text, files in self._notices.items()]


@contextmanager
def _as_user_error() -> Iterator[None]:
    """Let a file that may not be opened count as one that cannot be read."""
    try:
        yield
    except PermissionError as error:
        raise UserError(describe(error) or str(error)) from error


def _with_files(text: str, files: list[str]) -> str:
    if not files:
        return text
    if text.startswith(_WARNING):
        return f"{_WARNING}{list_files(files)}: {text.removeprefix(_WARNING)}"
    return f"{list_files(files)}: {text}"


def list_files(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _FILES_SHOWN} more" if len(names) > _FILES_SHOWN else ""
    return ", ".join(names[:_FILES_SHOWN]) + more
