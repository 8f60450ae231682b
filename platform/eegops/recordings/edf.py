"""What MNE passes over in EDF and BDF files: that one is truncated, or has pauses between its records."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.runtime.recording import Stretch

SAMPLE_BYTES = {".edf": 2, ".bdf": 3}


@dataclass(frozen=True)
class Header:
    labels: list[str]
    units: list[str]
    record_s: float
    record_onsets_s: list[float]
    """Empty unless the file says that it is discontinuous."""

    def stretches(self, sfreq: float) -> list[Stretch]:
        if not (onsets := self.record_onsets_s):
            return []
        length = round(self.record_s * sfreq)
        pauses = np.flatnonzero(np.abs(np.diff(onsets) - self.record_s) > 0.5 / sfreq) + 1
        cuts = pairwise([0, *pauses.tolist(), len(onsets)])
        return [Stretch(first * length, last * length, onsets[first] - onsets[0]) for first, last in cuts]


def read_header(path: Path) -> Header:
    """Refuses a file that is shorter than its header says, which MNE would read as a shorter recording."""
    size, width = path.stat().st_size, SAMPLE_BYTES[path.suffix.lower()]
    with path.open("rb") as file:

        def fields(length: int, count: int = 1) -> list[str]:
            return [file.read(length).decode("latin-1").partition("\0")[0].strip() for _ in range(count)]

        try:
            file.seek(192)
            (kind,), (n_records, record_s), (count,) = fields(44), fields(8, 2), fields(4)
            limits.check_channels(n := int(count))
            labels, _, units, _, _ = fields(16, n), fields(80, n), fields(8, n), fields(32, n), fields(80, n)
            offsets = np.cumsum([0, *(width * int(samples) for samples in fields(8, n))]).tolist()
            start, seconds = 256 * (n + 1), float(record_s)
            expected = start + int(n_records) * offsets[-1]
        except UserError:
            raise
        except ValueError as error:
            raise UserError("it has a truncated or damaged header. Copy or download it again.") from error
        if size < expected:
            raise UserError(f"it is truncated: {size:,} of {expected:,} bytes. Copy or download it again.")
        onsets = []
        notes = [offset for offset, label in zip(offsets, labels, strict=False) if "Annotations" in label]
        if kind[3:5] == "+D" and notes:
            for position in range(start + notes[0], size, offsets[-1]):
                file.seek(position)
                if not (stamp := re.match(rb"[+-]\d+\.?\d*", file.read(32))):
                    raise UserError("a record of this discontinuous file has no time. Export it again.")
                onsets.append(float(stamp[0]))
    return Header(labels, units, seconds, onsets)
