"""Files that operating systems and editors leave in folders unasked."""

from pathlib import PurePath

_NAMES = (".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", "icon\r")
_PREFIXES = ("._", "~$", ".~lock.")


def is_stray(path: PurePath) -> bool:
    """Whether a file is such a leftover, and so no part of a recording or a study."""
    return path.name.casefold() in _NAMES or path.name.startswith(_PREFIXES) or "__MACOSX" in path.parts
