"""The people that a model was trained on, known by their names and by the fingerprints of their recordings.

This is personal data. It is kept as ``people.npz`` among the artifacts of the model's run, and never in a bundle.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from eegops.errors import UserError, check_format_version
from eegops.files import write_bytes
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.recordings.fingerprints import Fingerprint, fingerprint
from eegops.recordings.shared_signal import SignalIndex
from eegops.runtime.recording import Recording, Samples, Stretch

FORMAT_VERSION = 1
PEOPLE_FILE = "people.npz"


@dataclass(frozen=True)
class KnownPeople:
    """The subjects of some data that a model was trained on."""

    by_name: frozenset[str]
    """Those of the model's own study that it has under the same name."""
    by_signal: dict[str, str | None]
    """Those that share signal with a training recording, each with that recording's subject if it is known."""
    signal_checked: bool

    @property
    def subjects(self) -> frozenset[str]:
        return self.by_name.union(self.by_signal)


@dataclass(frozen=True)
class TrainingPeople:
    dataset: str | None
    """The study in which the names hold, or None if it is not known."""
    subjects: frozenset[str]
    fingerprints: Sequence[tuple[str, Fingerprint]] | None = None
    """The subject and the fingerprint of each recording, or None if only the names are known."""

    @classmethod
    def of(cls, data: LabelledWindows, dataset: str) -> Self:
        """The people behind a model's training windows."""
        fingerprints = [(str(data.subjects[rows[0]]), fingerprint_windows(data, rows)) for rows in recording_rows(data)]
        return cls(dataset, frozenset(subject for subject, _ in fingerprints), fingerprints)

    @property
    def knows_signal(self) -> bool:
        return self.fingerprints is not None

    def has_name(self, subject: str, dataset: str) -> bool:
        """A name stands for a person only within one study: most studies have a subject 01."""
        return dataset == self.dataset and subject in self.subjects

    def recognise(self, data: LabelledWindows, dataset: str) -> KnownPeople:
        """Which of the subjects in ``data``, which is from the study ``dataset``, are among these people."""
        by_name = frozenset(name for name in np.unique(data.subjects).tolist() if self.has_name(name, dataset))
        by_signal: dict[str, str | None] = {}
        for rows in recording_rows(data) if self.knows_signal else ():
            subject = str(data.subjects[rows[0]])
            if subject not in by_name and subject not in by_signal and (owners := self.owners_of(data, rows)):
                by_signal[subject] = owners[0]
        return KnownPeople(by_name, by_signal, self.knows_signal)

    def owners_of(self, data: LabelledWindows, rows: Indices) -> list[str | None]:
        """The subject of each training recording that shares signal with these windows of one recording."""
        owners = [subject for subject, _ in self.fingerprints or ()]
        return [owners[number] for number in self._index.sharing(fingerprint_windows(data, rows))]

    def without(self, subject: str) -> Self:
        """The same people, with no trace of one."""
        kept = None if self.fingerprints is None else [pair for pair in self.fingerprints if pair[0] != subject]
        return replace(self, subjects=self.subjects - {subject}, fingerprints=kept)

    @cached_property
    def _index(self) -> SignalIndex:
        index = SignalIndex()
        for _, own in self.fingerprints or ():
            index.add(own)
        return index

    def write(self, path: Path) -> None:
        """Write a JSON header and the marks of all recordings, one after another, as numpy arrays."""
        assert self.fingerprints is not None
        recordings = [
            {"subject": subject, "checksum": own.checksum, "n_marks": len(own.keys)}
            for subject, own in self.fingerprints
        ]
        header = {"format_version": FORMAT_VERSION, "dataset": self.dataset, "recordings": recordings}
        keys = np.concatenate([np.empty(0, np.uint32), *(own.keys for _, own in self.fingerprints)])
        times_s = np.concatenate([np.empty(0, np.float32), *(own.times_s for _, own in self.fingerprints)])
        content = io.BytesIO()
        np.savez(content, header=np.bytes_(json.dumps(header)), keys=keys, times_s=times_s)
        write_bytes(path, content.getvalue())

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with np.load(io.BytesIO(path.read_bytes())) as arrays:
                header = json.loads(arrays["header"].item())
                check_format_version(header["format_version"], FORMAT_VERSION, f"the run's {PEOPLE_FILE}")
                keys, times_s = arrays["keys"], arrays["times_s"]
            fingerprints, start = [], 0
            for own in header["recordings"]:
                marks = slice(start, start := start + own["n_marks"])
                fingerprints.append((own["subject"], Fingerprint(keys[marks], times_s[marks], own["checksum"])))
            return cls(header["dataset"], frozenset(subject for subject, _ in fingerprints), fingerprints)
        except UserError:
            raise
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise UserError(f"the run's {PEOPLE_FILE} is damaged. Restore its artifacts, or train again.") from error


def recording_rows(data: LabelledWindows) -> Iterator[Indices]:
    """The rows of each recording's windows, in order of time."""
    order = np.lexsort((data.starts, data.recordings))
    return (rows for rows in np.split(order, np.flatnonzero(np.diff(data.recordings[order])) + 1) if len(rows))


def fingerprint_windows(data: LabelledWindows, rows: Indices) -> Fingerprint:
    """The fingerprint of one recording's windows, laid end to end."""
    description, length = data.description, data.description.window_samples
    follows_gap = np.diff(data.starts[rows]) != length

    def read(start: int, stop: int) -> Samples:
        first, last = start // length, -(-stop // length)
        windows = np.array(data.windows[rows[first:last]], np.float64)
        # The jump across a gap depends on drift, which a filtered copy lacks, so it is taken out.
        gaps = follows_gap[first : last - 1]
        if gaps.any():
            jumps = (windows[1:, :, 0] - windows[:-1, :, -1]) * gaps[:, None]
            windows[1:] -= jumps.cumsum(axis=0)[..., None]
        return np.hstack(list(windows))[:, start - first * length : stop - first * length]

    whole = Stretch(0, len(rows) * length, 0.0)
    return fingerprint(Recording(description.channels, description.sfreq, (whole,), read))
