"""Gathering all that is wrong with an import, to report it at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from eegops.errors import UserError

_SHOWN = 100


class Problems:
    def __init__(self) -> None:
        self._found: list[str] = []

    def add(self, problem: str) -> None:
        self._found.append(problem)

    @contextmanager
    def noting(self, where: str = "") -> Iterator[None]:
        """Note an error, and carry on after the block."""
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
