"""Atomic writes of files and folders: a failure leaves the old ones whole."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_PREFIX = ".partial-"


def _partial_path(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex}")


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder that takes the place of ``target`` if the block succeeds."""
    target = target.resolve()
    new_parents = [parent for parent in target.parents if not parent.exists()]
    new, old = _partial_path(target), _partial_path(target)
    new.mkdir()
    try:
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(new, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)
        for parent in new_parents:
            if not any(parent.iterdir()):
                parent.rmdir()


def remove_partials(folder: Path) -> None:
    """Delete the partial files and folders that a killed command left. Nobody may be writing there meanwhile."""
    for path in folder.glob(PARTIAL_PREFIX + "[0-9a-f]" * 32):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


@contextmanager
def _replacing_file(target: Path) -> Iterator[Path]:
    new = _partial_path(target)
    try:
        yield new
        new.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from error
    finally:
        new.unlink(missing_ok=True)


def copy_file(source: Path, target: Path) -> None:
    with _replacing_file(target) as new:
        shutil.copyfile(source, new)


def write_bytes(target: Path, content: bytes) -> None:
    with _replacing_file(target) as new:
        new.write_bytes(content)


def write_text(target: Path, text: str) -> None:
    write_bytes(target, text.encode())


def write_json(target: Path, content: object) -> None:
    write_text(target, json.dumps(content, indent=2, ensure_ascii=False) + "\n")
