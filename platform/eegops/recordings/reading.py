"""Reading a recording of any known format: the one path for import, inspection and prediction."""

import gzip
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from eegops.errors import UserError
from eegops.recordings import formats, limits
from eegops.recordings.hints import Hints
from eegops.recordings.through_mne import MneReader
from eegops.runtime.breaks import cut_at_breaks
from eegops.runtime.recording import Annotation, Recording, Samples
from eegops.runtime.timing import LOWEST_SFREQ, check_rate

BIDS_SUFFIXES = (".edf", ".bdf", ".fif", ".vhdr", ".set")
_HIGHEST_SFREQ = 100_000
_BLOCK_BYTES = 2**20
_FOR_TRIGGERS = {"EDF": MneReader("read_raw_edf", (".edf",)), "BDF": MneReader("read_raw_bdf", (".bdf",))}


def read_recording(path: Path, hints: Hints | None = None) -> Recording:
    """Read the EEG in a file, or in a folder that is one recording. The content tells the format, not the suffix."""
    hints, source = hints or Hints(), _Source(path)
    if source.format in (formats.TEXT, formats.XLSX):
        recording = source.format.read(path, hints)
    else:
        recording = _read_binary(source, hints)
    if not LOWEST_SFREQ <= recording.sfreq <= _HIGHEST_SFREQ:
        raise UserError(f"{path}: {recording.sfreq:g} Hz is no sampling rate of EEG. Give samples a second.")
    return recording


def format_name(path: Path) -> str:
    """The name of a recording's format, such as ``EDF`` or ``text``."""
    return _Source(path).format.name


def is_recording_folder(path: Path) -> bool:
    """Whether ``path`` is a folder that is one recording, as EGI's MFF is."""
    return path.is_dir() and formats.folder_format(path) is not None


def recording_files(path: Path) -> list[Path]:
    """All files of a recording: ``path`` and its companions, or everything in a folder."""
    return [path, *companions(path)] if path.is_file() else companions(path)


def companions(path: Path) -> list[Path]:
    """The files other than ``path`` that a recording is made of, as absolute paths.

    A file that is a symbolic link, as in a DataLad dataset, keeps the link's name and folder.
    """
    source, found = _Source(path), list(path.rglob("*"))
    if isinstance(reader := source.format.read, MneReader) and source.file == path and path.is_file():
        with source.reading():
            found = reader.files(path)
    return sorted(
        {other.parent.resolve() / other.name for other in found if other.is_file() and not other.samefile(path)}
    )


def trigger_events(path: Path) -> list[Annotation]:
    """The events on a trigger channel, with their codes as text. Empty if the format has no such channel."""
    source = _Source(path)
    reader = _FOR_TRIGGERS.get(source.format.name, source.format.read)
    with source.reading():
        return reader.trigger_events(source.file) if isinstance(reader, MneReader) else []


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
            gzipped = file.read(3) == b"\x1f\x8b\x08"
        with self.reading():
            self.format = self._look_inside() if gzipped else formats.find_format(path)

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

    def _look_inside(self) -> formats.Format:
        """The format of a gzipped file's content. Text is read as a stream, and anything else is unpacked."""
        with gzip.open(self.path) as packed:
            block = packed.read(formats.HEAD_BYTES)
            if not formats.by_signature(block) and formats.is_text(block):
                return formats.TEXT
            with self.path.open("rb") as file:
                file.seek(-4, 2)
                limits.check_unpacked(self.path, int.from_bytes(file.read(), "little"), "Unpack it first.")
            folder = tempfile.TemporaryDirectory()
            weakref.finalize(self, folder.cleanup)
            self.file = Path(folder.name, self.path.name.removesuffix(".gz") or "unpacked")
            with self.file.open("wb") as copy:
                while block:  # the size that a gzip file states may be false, so the bytes are counted too
                    limits.check_unpacked(self.path, copy.tell() + len(block), "Unpack it first.")
                    limits.check_size(self.path, copy.tell() + len(block))
                    copy.write(block)
                    block = packed.read(_BLOCK_BYTES)
        return formats.find_format(self.file)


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
