"""Limits well above real use, so that a damaged or hostile file is refused before it fills a machine."""

from pathlib import Path

from eegops.errors import UserError

GIB = 2**30
FILE_BYTES = 64 * GIB
UNPACKED_BYTES = 512 * GIB
COMPRESSION_RATIO = 200
TABLE_BYTES = 2**26
"""For files that are read whole: manifests, ratings and settings."""
LINE_CHARACTERS = 2**20
CHANNELS = 1024


def check_size(name: Path | str, size: int, limit: int = FILE_BYTES) -> None:
    if size > limit:
        raise UserError(f"{name} holds {size:,} bytes, and the limit is {limit:,}. Check it, or split it.")


def check_unpacked(archive: Path, size: int, fix: str = "If that is right, unpack it and give the folder.") -> None:
    """Refuse an archive or a compressed file that unpacks to ``size`` bytes, if that is too much for its own size."""
    limit = min(UNPACKED_BYTES, max(GIB, COMPRESSION_RATIO * archive.stat().st_size))
    if size > limit:
        raise UserError(f"{archive} unpacks to more than {limit:,} bytes, the limit for an archive of its size. {fix}")


def check_channels(count: int) -> None:
    if count > CHANNELS:
        raise UserError(f"it has {count:,} channels or columns, and the limit is {CHANNELS:,}. Export fewer.")
