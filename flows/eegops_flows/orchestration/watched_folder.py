"""Remembering which of a folder's recordings and logged summaries have been judged, by their content."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from eegops.errors import UserError, check_format_version
from eegops.files import write_text
from eegops.monitoring.verdict import Verdict
from eegops.recordings.reading import recording_files
from eegops.records import digest
from eegops.runtime.bundle import sha256
from eegops_flows.workspace.layout import WorkspaceFolder

FORMAT_VERSION = 1
_MOST_LOG_VERDICTS = 1000


class WatchedFolder(BaseModel):
    format_version: int = FORMAT_VERSION
    verdicts: dict[str, Verdict] = {}
    """By the hash of the recording's files, oldest first."""
    hashes: dict[str, str] = {}
    """By the names, sizes and times of a recording's files, which saves reading them again."""
    log_lines: set[str] = set()
    """The hashes of the summaries that were in a service's log at the last run."""
    log_verdicts: list[Verdict] = []
    """The latest verdicts on that log, oldest first."""

    def content_hash(self, path: Path) -> str:
        """It changes when a file grows, so a recording that was still being written is judged again."""
        try:
            files = recording_files(path)
        except UserError:
            files = [path]
        try:
            stamp = digest([(str(file), (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files])
            if stamp not in self.hashes:
                self.hashes[stamp] = digest([sha256(file) for file in files])
        except OSError:  # judging it reports why
            return digest(str(path))
        return self.hashes[stamp]

    def add(self, content_hash: str, verdict: Verdict) -> None:
        """It replaces an earlier verdict that the same file was unreadable."""
        self.verdicts = {
            key: old
            for key, old in self.verdicts.items()
            if (old.recording, old.verdict) != (verdict.recording, "unreadable")
        } | {content_hash: verdict}

    def add_log(self, lines: Iterable[str], verdicts: Sequence[Verdict]) -> None:
        """Lines that the service has deleted are forgotten, so this memory is bounded as the log is."""
        self.log_lines = set(lines)
        self.log_verdicts = [*self.log_verdicts, *verdicts][-_MOST_LOG_VERDICTS:]


@contextmanager
def watching(workspace: WorkspaceFolder, key: str) -> Iterator[WatchedFolder]:
    """The memory under ``key``, which is saved only if the block succeeds. Runs with one key take turns."""
    path = workspace.state("monitor") / f"{key}.json"
    path.parent.mkdir(exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        try:
            watched = WatchedFolder.model_validate_json(path.read_bytes()) if path.exists() else WatchedFolder()
        except ValidationError as error:
            raise UserError(f"{path} is damaged. Delete it, and every recording will be judged again.") from error
        check_format_version(watched.format_version, FORMAT_VERSION, path)
        yield watched
        write_text(path, watched.model_dump_json())
