"""Gathering an import's errors and notices, to report them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from eegops.errors import UserError

_SHOWN = 100
_FILES_SHOWN = 3


class Problems:
    """Errors, which stop an import, and notices, which do not."""

    def __init__(self) -> None:
        self._found: list[str] = []
        self._notices: dict[str, list[str]] = {}

    def add(self, problem: str) -> None:
        self._found.append(problem)

    def notice(self, text: str, file: str | None = None) -> None:
        """Keep something to tell the user. The same text about several files is told once, with their names."""
        self._notices.setdefault(text, []).extend([file] if file else [])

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
        if found:
            raise UserError("\n".join(["nothing was added."] * (len(found) > 1) + found))

    @property
    def notices(self) -> list[str]:
        return [f"{list_files(files)}: {text}" if files else text for text, files in self._notices.items()]


def list_files(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _FILES_SHOWN} more" if len(names) > _FILES_SHOWN else ""
    return ", ".join(names[:_FILES_SHOWN]) + more
