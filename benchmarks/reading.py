"""Whether reading and labelling stay linear in a file's size: the time for eight times the length, over eight."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal

from common import parser, show
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.importing.spans import find_spans
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording

SFREQ = 128
CHANNELS = ("F3", "F4", "O1", "O2")
GROWTH = 8


def write_table(path: Path, seconds: int) -> None:
    """A marker each second in a column, and a pause every 30 s."""
    samples = np.arange(seconds * SFREQ)
    times = samples / SFREQ + 5 * (samples // (30 * SFREQ))
    markers = (samples % SFREQ == 0) * (1 + samples // SFREQ % 2)
    rows = np.column_stack([times, np.random.default_rng(0).normal(0, 20, (len(samples), len(CHANNELS))), markers])
    np.savetxt(path, rows, "%.4f", ",", header=",".join(["time", *CHANNELS, "Marker"]), comments="")


def write_edf(path: Path, seconds: int) -> None:
    """A marker and a bad span each second."""
    traces = np.random.default_rng(0).normal(0, 20, (len(CHANNELS), seconds * SFREQ))
    signals = [
        EdfSignal(x, SFREQ, label=name, physical_dimension="uV") for name, x in zip(CHANNELS, traces, strict=True)
    ]
    markers = [EdfAnnotation(second, None, str(1 + second % 2)) for second in range(seconds)]
    bad_spans = [EdfAnnotation(second + 0.5, 0.1, "BAD_blink") for second in range(seconds)]
    Edf(signals, annotations=markers + bad_spans).write(path)


def seconds_to_label(write: Callable[[Path, int], None], seconds: int) -> float:
    """The fastest of three times to read a file, make its spans and find their samples."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "recording"), seconds)
        rules = [Item("", path, "1", {"label": code}, Hints(), annotation=code) for code in ("1", "2")]
        times = []
        for _ in range(3):
            start = time.perf_counter()
            recording = read_recording(path)
            spans = find_spans(rules, recording, (), path.name, Problems())
            pieces = [recording.within(span.onset_s, span.end_s or np.inf) for span in spans]
            times.append(time.perf_counter() - start)
        assert len(pieces) == seconds
    return min(times)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seconds", type=int, default=900, help="the length of the shorter recording")
    arguments, result = options.parse_args(), {}
    for name, write in (("text", write_table), ("EDF", write_edf)):
        short_s, long_s = (seconds_to_label(write, factor * arguments.seconds) for factor in (1, GROWTH))
        result[name] = {"short_s": short_s, "long_s": long_s, "against_linear": long_s / short_s / GROWTH}
    show(result, as_json=arguments.json)


if __name__ == "__main__":
    main()
