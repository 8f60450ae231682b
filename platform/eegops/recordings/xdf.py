"""XDF files, as Lab Streaming Layer records them: one EEG stream, and the events of each marker stream."""

import logging
import re
import tempfile
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.scaling import in_microvolts
from eegops.recordings.triggers import code_events, find_runs, names_markers, trigger_events
from eegops.runtime.recording import Annotation, Recording, Samples, Stretch
from eegops.runtime.timing import LOWEST_SFREQ, read_timing

Stream = dict[str, Any]
_MARKERS = re.compile(r"marker|event|trigger|stim", re.IGNORECASE)
_SAMPLES_CHUNK = 3
_BLOCK_SAMPLES = 2**16
_FEWEST_REGULAR = 20
_LISTED = "{stream_id}: {name} ({type}, {channel_count} channels, {nominal_srate:g} Hz)"


def read_xdf(path: Path, hints: Hints) -> Recording:
    """The EEG stream, copied to a temporary file so that its length does not matter."""
    import pyxdf

    counts = _count_samples(path)
    streams = [stream for stream in pyxdf.resolve_streams(path) if counts[stream["stream_id"]]]
    chosen = _choose_stream(streams, hints.variable)
    markers = [stream for stream in streams if stream is not chosen and _holds_markers(stream)]
    for stream in (chosen, *markers):
        limits.check_channels(stream["channel_count"])
    with tempfile.TemporaryFile() as spool:
        loaded = _load(path, chosen, markers, spool)
        eeg = loaded.pop(chosen["stream_id"])
        spool.flush()
        samples = np.memmap(spool, eeg["time_series"].dtype, "r").reshape(-1, chosen["channel_count"])
    if len(samples) != counts[chosen["stream_id"]]:
        raise UserError(f"a part of its stream {chosen['name']} cannot be read. Copy it again.")

    names, types, units = _describe_channels(eeg, chosen)
    others = [name for name, kind in zip(names, types, strict=True) if kind not in ("", "eeg", "exg")]
    typed = [name for name, kind in zip(names, types, strict=True) if kind == "eeg"]
    stated_types = {"eeg": (*hints.eeg, *typed), "exclude": (*hints.exclude, *others)}
    choice = choose_channels(names, hints.model_copy(update=stated_types))
    warnings = list(choice.warnings)

    def read(start: int, stop: int) -> Samples:
        block = np.asarray(samples[start:stop, list(choice.positions)].T, np.float64)
        return np.where(np.isinf(block), np.nan, block)

    measured, stretches = read_timing(eeg["time_stamps"], sfreq=chosen["nominal_srate"] or None)
    sfreq = chosen["nominal_srate"] or measured
    if abs(measured - sfreq) > 0.05 * sfreq:
        warnings.append(f"The stream states {sfreq:g} Hz, which is used, and its clock gives {measured:g}.")
    timeline = _Timeline(eeg["time_stamps"], stretches, sfreq)
    notes = list[Annotation]()
    for stream in markers:
        is_unique = stream["name"] and [other["name"] for other in markers].count(stream["name"]) == 1
        source = stream["name"] if is_unique else f"{stream['name'] or 'stream'} {stream['stream_id']}"
        notes += _markers(loaded[stream["stream_id"]], stream["nominal_srate"], source, timeline)
    for i, (name, kind) in enumerate(zip(names, types, strict=True)):
        if i not in choice.positions and (names_markers(name) or _MARKERS.search(kind)):
            blocks = (samples[start : start + _BLOCK_SAMPLES, i] for start in range(0, len(samples), _BLOCK_SAMPLES))
            notes += trigger_events(find_runs(blocks), name, timeline.stretches, sfreq)
    notes.sort(key=lambda note: note.onset_s)
    recording = Recording(choice.names, sfreq, timeline.stretches, read, tuple(notes), choice.dropped, tuple(warnings))
    return in_microvolts(recording, [units[i] for i in choice.positions], hints.unit)


def _count_samples(path: Path) -> Counter[int]:
    """The samples of each stream. This refuses a truncated file, which pyxdf would read as a shorter one."""
    counts, size = Counter[int](), path.stat().st_size
    with path.open("rb") as file:
        file.seek(4)
        while width := file.read(1):
            length = int.from_bytes(file.read(width[0]), "little")
            start, chunk = file.tell(), file.read(15)
            is_samples = int.from_bytes(chunk[:2], "little") == _SAMPLES_CHUNK and len(chunk) > 6
            n_samples = int.from_bytes(chunk[7 : 7 + chunk[6]], "little") if is_samples else 0
            if width[0] not in (1, 4, 8) or start + length > size or length < max(2, n_samples):
                raise UserError(f"it is truncated or damaged after {start:,} of {size:,} bytes. Copy it again.")
            counts[int.from_bytes(chunk[2:6], "little")] += n_samples
            file.seek(start + length)
    return counts


def _holds_markers(stream: Stream) -> bool:
    return stream["channel_format"] == "string" or _MARKERS.search(stream["type"] or "") is not None


def _choose_stream(streams: Sequence[Stream], wanted: str | None) -> Stream:
    signals = [stream for stream in streams if stream["channel_format"] != "string"]
    if wanted is None:
        regular = [one for one in signals if one["nominal_srate"] >= LOWEST_SFREQ and not _holds_markers(one)]
        found = [stream for stream in signals if (stream["type"] or "").lower() == "eeg"] or regular
    else:
        found = [stream for stream in signals if wanted in (stream["name"], str(stream["stream_id"]))]
    if len(found) == 1:
        return found[0]
    listed = "; ".join(map(_LISTED.format_map, streams))
    if not signals:
        raise UserError(f"it holds no signal. Its streams with samples: {listed or 'none'}. Record the EEG stream.")
    problem = "several streams could be the EEG" if found else f"it has no signal named '{wanted or 'EEG'}'"
    raise UserError(
        f"{problem}. Its streams are {listed}. Choose by name or number with --variable, or in the manifest's "
        "column variable."
    )


def _load(path: Path, eeg: Stream, markers: Sequence[Stream], spool: IO[bytes]) -> dict[int, Stream]:
    """The streams by number, on one clock. The EEG's values go to ``spool``."""
    import pyxdf

    def divert(values: Any, stamps: Any, header: Any, number: int) -> tuple[Any, Any, Any]:
        if number == eeg["stream_id"]:
            spool.write(values.tobytes())
            values = np.empty((len(values), 0), values.dtype)
        return values, stamps, header

    logging.getLogger("pyxdf").setLevel(logging.ERROR)  # it warns of harmless things, such as no clock offsets
    numbers = [stream["stream_id"] for stream in (eeg, *markers)]
    streams, _ = pyxdf.load_xdf(path, numbers, on_chunk=divert, dejitter_timestamps=False)
    return {stream["info"]["stream_id"]: stream for stream in streams}


def _describe_channels(loaded: Stream, stream: Stream) -> tuple[list[str], list[str], list[str]]:
    """The name, the type in lower case and the unit of each channel."""

    def child(element: Any, tag: str) -> list[Any]:
        return list(element.get(tag, [])) if isinstance(element, dict) else []

    def field(channel: Any, *tags: str) -> str:
        return next((text.strip() for tag in tags for text in child(channel, tag) if isinstance(text, str)), "")

    groups = [group for desc in child(loaded["info"], "desc") for group in child(desc, "channels")]
    channels = [channel for group in groups for channel in child(group, "channel")]
    if len(channels) != stream["channel_count"]:
        channels = [None] * stream["channel_count"]
    unnamed = "Ch" if (stream["type"] or "").lower() in ("eeg", "exg") else "column "
    names = [field(channel, "label", "name") or f"{unnamed}{number}" for number, channel in enumerate(channels, 1)]
    return names, [field(one, "type").lower() for one in channels], [field(one, "unit") for one in channels]


def _keeps_its_rate(stamps: NDArray[np.float64], stated_sfreq: float) -> bool:
    if not stated_sfreq or len(stamps) < _FEWEST_REGULAR:
        return False
    return bool(np.median(np.diff(stamps)) * stated_sfreq < 1.5 and len(stamps) > stated_sfreq * np.ptp(stamps) / 4)


def _markers(stream: Stream, stated_sfreq: float, source: str, timeline: "_Timeline") -> list[Annotation]:
    """A stream's events. Each sample is one, unless the stream is sampled regularly, as a trigger channel is.

    Many programs state a rate for a stream that has a sample only when something happens.
    """
    stamps = stream["time_stamps"]
    texts = [
        "/".join(filter(None, (one.strip() if isinstance(one, str) else f"{one:.12g}" for one in values)))
        for values in stream["time_series"]
    ]
    if not _keeps_its_rate(stamps, stated_sfreq):
        timed = zip(stamps.tolist(), texts, strict=False)
        return [Annotation(timeline.at(stamp), 0.0, text, source) for stamp, text in timed if text]
    codes, events = ["" if set(text) <= set("0/") else text for text in texts], []
    starts = [i for i, code in enumerate(codes) if not i or code != codes[i - 1]]
    own_clock = [Stretch(0, len(codes), 0.0)], stated_sfreq
    for event in code_events([*starts, len(codes)], [codes[i] for i in starts], source, *own_clock):
        first, length = round(event.onset_s * stated_sfreq), round(event.duration_s * stated_sfreq)
        onset_s = timeline.at(float(stamps[first]))
        end_s = timeline.at(float(stamps[first + length - 1]) + 1 / stated_sfreq) if length else onset_s
        events.append(event._replace(onset_s=onset_s, duration_s=end_s - onset_s))
    return events


class _Timeline:
    """From timestamps to the recording's time, which counts samples at the stated rate.

    An amplifier's clock drifts against the computer's, so a line is fitted to the timestamps of each stretch.
    """

    def __init__(self, stamps: NDArray[np.float64], stretches: Sequence[Stretch], sfreq: float) -> None:
        self.sfreq, self.stamps, self.positions = sfreq, list[float](), list[int]()
        for start, stop, _ in stretches:
            own, step = stamps[start:stop] - stamps[start], 1 / sfreq
            if len(own) > sfreq:
                step = float(np.polyfit(np.arange(len(own)), own, 1)[0])
            first = float(stamps[start] + own.mean() - step * (len(own) - 1) / 2)
            position = self.positions[-1] + max(0, round((first - self.stamps[-1]) * sfreq)) if start else 0
            first = max([first, *self.stamps[-1:]])
            self.stamps += [first, first + step * len(own)]
            self.positions += [position, position + len(own)]
        onsets = zip(stretches, self.positions[::2], strict=True)
        self.stretches = tuple(Stretch(part.start, part.stop, position / sfreq) for part, position in onsets)

    def at(self, stamp: float) -> float:
        nearest = max(0, bisect_right(self.stamps, stamp) - 1)
        stamps, positions = self.stamps[nearest : nearest + 2], self.positions[nearest : nearest + 2]
        outside_s = stamp - min(max(stamp, self.stamps[0]), self.stamps[-1])
        return round(float(np.interp(stamp, stamps, positions)) + outside_s * self.sfreq) / self.sfreq
