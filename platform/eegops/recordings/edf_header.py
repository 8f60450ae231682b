"""The header of an EDF or BDF file."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eegops.errors import UserError
from eegops.recordings import limits


class Signal(NamedTuple):
    label: str
    unit: str
    ranges: tuple[str, ...]
    """The physical minimum and maximum, then the digital ones, as written."""
    n_samples: int
    """In each data record."""
    columns: slice
    """Its bytes in each data record."""

    @property
    def holds_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")

    def gain_and_offset(self) -> tuple[float, float]:
        """The gain and the offset that turn stored integers into ``unit``."""
        low, high, digital_low, digital_high = (float(text.replace(",", ".")) for text in self.ranges)
        if digital_high == digital_low:
            raise UserError(f"its header gives {self.label} an empty digital range. Export it again.")
        gain = (high - low) / (digital_high - digital_low)
        return gain, low - gain * digital_low


@dataclass(frozen=True)
class Header:
    signals: list[Signal]
    sample_bytes: int
    n_records: int
    record_s: float
    discontinuous: bool

    @property
    def data_start(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return int(self.signals[-1].columns.stop)


def read_header(path: Path) -> Header:
    """Parse the header, and refuse a file that is shorter than the header says."""
    with path.open("rb") as file:

        def fields(length: int, count: int = 1) -> list[str]:
            return [_decode(file.read(length).partition(b"\0")[0]).strip() for _ in range(count)]

        width = 3 if file.read(1) == b"\xff" else 2
        file.seek(192)
        try:
            (kind,), (records, record_s), (count,) = fields(44), fields(8, 2), fields(4)
            limits.check_channels(n := int(count))
            labels, _, units = fields(16, n), fields(80, n), fields(8, n)
            ranges = list(zip(*(fields(8, n) for _ in range(4)), strict=True))
            _, lengths = fields(80, n), [int(length) for length in fields(8, n)]
            n_stated, seconds = int(records), float(record_s.replace(",", "."))
            if min(lengths) < 0 or not sum(lengths):
                raise ValueError("no samples in a record")
        except UserError:
            raise
        except ValueError as error:
            raise UserError("it has a truncated or damaged header. Copy or download it again.") from error
    signals, offset = [], 0
    for label, unit, limits_of, length in zip(labels, units, ranges, lengths, strict=True):
        signals.append(Signal(label, unit, limits_of, length, slice(offset, offset + width * length)))
        offset += width * length
    size, start = path.stat().st_size, 256 * (n + 1)
    if size < (expected := start + max(0, n_stated) * offset):
        raise UserError(f"it is truncated: {size:,} of {expected:,} bytes. Copy or download it again.")
    # A recorder that was not stopped cleanly leaves the stated number of records at -1, or too low.
    return Header(signals, width, (size - start) // offset, seconds, kind[3:5] == "+D")


def _decode(field: bytes) -> str:
    """The standard asks for ASCII, but ``µV`` is found in UTF-8, Latin-1 and Shift JIS."""
    try:
        return field.replace(b"\x83\xcaV", b"uV").decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")
