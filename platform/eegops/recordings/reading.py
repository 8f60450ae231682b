"""Reading a recording of any known format: the one path for import, inspection and prediction."""

import gzip
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from eegops.errors import UserError
from eegops.recordings import formats, limits
from eegops.recordings.archives import collect
from eegops.recordings.emotiv import INTERVALS_ENDING, find_intervals, with_intervals
from eegops.recordings.enobio import find_info
from eegops.recordings.hints import Hints
from eegops.recordings.stray import is_stray
from eegops.recordings.through_mne import MneReader
from eegops.runtime.breaks import cut_at_breaks
from eegops.runtime.recording import Recording, Samples
from eegops.runtime.timing import LOWEST_SFREQ, check_rate

BIDS_SUFFIXES = (".edf", ".bdf", ".fif", ".vhdr", ".set")
GRACE_S = 1.0
"""How far an event may reach outside the signal without a word."""
_HIGHEST_SFREQ = 100_000
_SIDE_FILES = (INTERVALS_ENDING.lower(), ".json", ".md", ".pdf", ".info", ".vmrk", ".fdt", "readme.txt", "readme")


def read_recording(path: Path, hints: Hints | None = None) -> Recording:
    """Read the EEG in a file, or in a folder that is one recording. The content tells the format, not the suffix."""
    hints, source = hints or Hints(), _Source(path)
    recording = _read_table(source, hints) if source.is_table else _read_binary(source, hints)
    if intervals := find_intervals(source.file) or find_intervals(path):
        recording = with_intervals(recording, intervals)
    recording = replace(recording, warnings=(*recording.warnings, *_unused_hints(source.format, hints)))
    if not LOWEST_SFREQ <= recording.sfreq <= _HIGHEST_SFREQ:
        raise UserError(f"{path}: {recording.sfreq:g} Hz is no sampling rate of EEG. Give samples a second.")
    return recording


def about_outside_events(recording: Recording) -> list[str]:
    """Warnings of the events that lie outside the signal, or reach past its end."""
    end_s, warnings = recording.duration_s + GRACE_S, []
    outside = Counter(event.source for event in recording.annotations if not -GRACE_S <= event.onset_s <= end_s)
    for source, count in outside.items():
        warnings.append(f"{count} markers of {source} lie outside the EEG. They may be on another clock.")
    if count := sum(event.onset_s <= end_s < event.onset_s + event.duration_s for event in recording.annotations):
        warnings.append(f"{count} events run past the end of the EEG. Their durations may not be in seconds.")
    return warnings


def format_name(path: Path) -> str:
    """The name of a recording's format, such as ``EDF`` or ``text``."""
    return _Source(path).format.name


def is_recording_folder(path: Path) -> bool:
    """Whether ``path`` is a folder that is one recording, as EGI's MFF is."""
    return path.is_dir() and formats.folder_format(path) is not None


def recording_files(path: Path) -> list[Path]:
    """All files of a recording: ``path`` and its companions, or everything in a folder.

    Of a file that cannot be read, no companions are known.
    """
    try:
        others = companions(path)
    except UserError:
        others = []
    return [path, *others] if path.is_file() else others


def companions(path: Path) -> list[Path]:
    """The files other than ``path`` that a recording is made of, as absolute paths.

    A file that is a symbolic link, as in a DataLad dataset, keeps the link's name and folder.
    """
    source, found = _Source(path), [file for file in path.rglob("*") if not is_stray(file.relative_to(path))]
    if isinstance(reader := source.format.read, MneReader) and source.file == path and path.is_file():
        with source.reading():
            found = reader.files(path)
    found += filter(None, (find_intervals(path), find_info(path)))
    return sorted(
        {other.parent.resolve() / other.name for other in found if other.is_file() and not other.samefile(path)}
    )


def _unused_hints(known: formats.Format, hints: Hints) -> list[str]:
    """Notices about what the user said that means nothing for this format."""
    has_variables = known.has_variables or known in (formats.XLSX, formats.XDF)
    has_orientation = known.has_variables or known in (formats.XLSX, formats.TEXT)
    given = {"variable": hints.variable and not has_variables, "orientation": hints.orientation and not has_orientation}
    return [f"The {name} that was given has no effect on {known.name} files." for name in given if given[name]]


class _Source:
    """A recording's format, and the file to read: ``path``, or an unpacked copy that lives as long as this object."""

    def __init__(self, path: Path) -> None:
        self.path = self.file = path
        if path.is_dir() and (known := formats.folder_format(path)):
            limits.check_size(path, sum(file.stat().st_size for file in path.rglob("*") if file.is_file()))
            self.format = known
            return
        if not path.is_file():
            raise UserError(f"{path} is not a file. Give the path of a recording.")
        limits.check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(4)
        with self.reading():
            if start.startswith(b"\x1f\x8b\x08"):
                self.format = self._open_gzip()
            elif start == b"PK\x03\x04" and not formats.zip_format(path):
                self.format = self._open_zip()
            else:
                self.format = formats.find_format(path)

    @property
    def is_table(self) -> bool:
        return self.format in (formats.TEXT, formats.XLSX)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name the file in any error. Libraries fail on a damaged file with errors of every type."""
        try:
            yield
        except UserError as error:
            message = str(error).replace(str(self.file), str(self.path))
            raise UserError(message if message.startswith(str(self.path)) else f"{self.path}: {message}") from error
        except Exception as error:
            kind = f" as {self.format.name}" if hasattr(self, "format") else ""
            raise UserError(f"{self.path}: it cannot be read{kind} ({error}). Copy or export it again.") from error

    def _temporary_folder(self) -> Path:
        folder = tempfile.TemporaryDirectory()
        weakref.finalize(self, folder.cleanup)
        return Path(folder.name)

    def _open_gzip(self) -> formats.Format:
        """The format of a gzipped file's content. Text is read as a stream, and anything else is unpacked."""
        limits.check_gzip(self.path)
        with gzip.open(self.path) as packed:
            head = packed.read(formats.HEAD_BYTES)
            if not formats.by_signature(head) and formats.is_text(head):
                return formats.TEXT
            self.file = self._temporary_folder() / (self.path.name.removesuffix(".gz") or "unpacked")
            with self.file.open("wb") as copy:
                copy.write(head)
                shutil.copyfileobj(packed, copy)
        return formats.find_format(self.file)

    def _open_zip(self) -> formats.Format:
        """Unpack an archive that holds one recording, with any files that belong to it."""
        folder = self._temporary_folder()
        collect(self.path, lambda member: member.as_posix() if member.name else None, folder)
        files = sorted(file for file in folder.rglob("*") if file.is_file())
        mains = [file for file in files if not file.name.lower().endswith(_SIDE_FILES)]
        mains = [file for file in mains if file.suffix == ".vhdr"] or mains
        if len(mains) != 1:
            raise UserError(
                f"it is a zip archive of {len(files)} files, and not of one recording. "
                "Unpack it, and give each recording's file."
            )
        self.file = mains[0]
        return formats.find_format(self.file)


def _read_table(source: _Source, hints: Hints) -> Recording:
    try:
        return source.format.read(source.file, hints)
    except UserError as error:
        raise UserError(str(error).replace(str(source.file), str(source.path))) from error


def _read_binary(source: _Source, hints: Hints) -> Recording:
    with source.reading():
        if hints.label_column and not source.format.has_variables:
            raise UserError(
                f"it has no column '{hints.label_column}', since its format is {source.format.name}. "
                "Label it by its annotations, in the manifest's column annotation."
            )
        recording = source.format.read(source.file, hints)
        check_rate(recording.sfreq, hints.sfreq, "its header gives")
        if not recording.n_samples:
            raise UserError("it holds no samples. Export it again.")

        def read(start: int, stop: int) -> Samples:
            with source.reading():
                return recording.read(start, stop)

        return cut_at_breaks(replace(recording, read=read))
