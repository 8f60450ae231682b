"""Limits well above real use, so that a damaged or hostile file is refused before it fills a machine."""

import gzip
from functools import lru_cache
from pathlib import Path

from eegops.errors import UserError

GIB = 2**30
FILE_BYTES = 64 * GIB
UNPACKED_BYTES = 512 * GIB
COMPRESSION_RATIO = 200
ANY_RATIO_BYTES = 2**26
"""An archive or a gzipped file may unpack to this much, however small it is."""
ANY_RATIO_ARRAY_BYTES = GIB
"""The same for MATLAB and NumPy files, which may hold arrays of zeros beside the EEG."""
TABLE_BYTES = 2**26
"""For files that are read whole: manifests, ratings and settings."""
LINE_CHARACTERS = 2**20
CHANNELS = 1024
_BLOCK_BYTES = 2**22
_UNPACK = "If that is right, unpack it first."


def check_size(name: Path | str, size: int, limit: int = FILE_BYTES) -> None:
    if size > limit:
        raise UserError(f"{name} holds {size:,} bytes, and the limit is {limit:,}. Check it, or split it.")


def check_unpacked(archive: Path, size: int, fix: str = _UNPACK, any_ratio_bytes: int = ANY_RATIO_BYTES) -> None:
    """Refuse an archive or a compressed file that unpacks to ``size`` bytes, if that is too much for its own size."""
    limit = min(UNPACKED_BYTES, max(any_ratio_bytes, COMPRESSION_RATIO * archive.stat().st_size))
    if size > limit:
        raise UserError(f"{archive} unpacks to more than {limit:,} bytes, the limit for an archive of its size. {fix}")


def check_gzip(path: Path) -> None:
    """Refuse a gzipped file that expands past the limits, before any of it is parsed or stored."""
    status = path.stat()
    _check_gzip(path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=8)
def _check_gzip(path: Path, *_version: int) -> None:
    """The size that a gzip file states may be false, so its bytes are counted. A table is opened several times."""
    with gzip.open(path) as packed:
        while packed.read(_BLOCK_BYTES):
            check_unpacked(path, packed.tell())
            check_size(path, packed.tell(), FILE_BYTES)


def check_channels(count: int) -> None:
    if count > CHANNELS:
        raise UserError(f"it has {count:,} channels or columns, and the limit is {CHANNELS:,}. Export fewer.")
