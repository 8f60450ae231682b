"""What may not be done with a dataset: training on it if it is held out, and using people who have withdrawn."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel, ValidationError

from eegops.datasets.people import subject_key
from eegops.errors import UserError, check_format_version
from eegops.files import write_json

FORMAT_VERSION = 1
RESTRICTIONS_FILE = "restrictions.json"


class Withdrawal(BaseModel):
    """One person who withdrew, known by checksums alone."""

    date: str
    subject_sha256: str
    recordings_sha256: tuple[str, ...]


class Restrictions(BaseModel):
    format_version: int = FORMAT_VERSION
    holdout: bool = False
    withdrawals: tuple[Withdrawal, ...] = ()

    def names(self, subject: str) -> bool:
        """Whether this subject is among those who withdrew."""
        return subject_digest(subject) in (withdrawal.subject_sha256 for withdrawal in self.withdrawals)


def is_held_out(folder: Path) -> bool:
    """Whether the dataset in ``folder`` was added for ``evaluate`` alone, so that nothing may train on it."""
    return read_restrictions(folder).holdout


def has_withdrawn(folder: Path, subject: str) -> bool:
    """Whether a subject has withdrawn from the dataset in ``folder``."""
    return read_restrictions(folder).names(subject)


def withdrawn_recordings(data: Path) -> set[str]:
    """The checksums of the recordings that were withdrawn from any dataset of a workspace."""
    folders = (path.parent for path in data.glob(f"[!.]*/{RESTRICTIONS_FILE}"))
    withdrawals = (withdrawal for folder in folders for withdrawal in read_restrictions(folder).withdrawals)
    return {digest for withdrawal in withdrawals for digest in withdrawal.recordings_sha256}


def subject_digest(subject: str) -> str:
    return hashlib.sha256(subject_key(subject).encode()).hexdigest()


def recording_digest(files: Iterable[Path]) -> str:
    """A checksum of a recording's files that does not depend on their names."""
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def read_restrictions(folder: Path) -> Restrictions:
    if not (path := folder / RESTRICTIONS_FILE).is_file():
        return Restrictions()
    try:
        restrictions = Restrictions.model_validate_json(path.read_bytes())
    except ValidationError as error:
        raise UserError(f"{path} is damaged. Run `dvc checkout --force data.dvc`, or correct it.") from error
    check_format_version(restrictions.format_version, FORMAT_VERSION, path)
    return restrictions


def write_restrictions(folder: Path, restrictions: Restrictions) -> None:
    write_json(folder / RESTRICTIONS_FILE, restrictions.model_dump(mode="json"))
