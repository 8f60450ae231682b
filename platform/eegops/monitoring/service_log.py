"""Reading the log that ``eegops serve --log`` writes, and judging its streams and requests from their summaries."""

import hashlib
import json
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AwareDatetime, BaseModel, NonNegativeInt, PlainValidator, PositiveInt, model_validator

from eegops.errors import UserError, check_format_version
from eegops.export.training_profile import TrainingProfile
from eegops.monitoring.drift import Findings
from eegops.monitoring.monitor import Observation, give_verdict
from eegops.monitoring.verdict import Verdict
from eegops.runtime.bundle import Bundle
from eegops.runtime.signal_health import FAULTY_SHARES, SignalHealth
from eegops.runtime.signal_summary import MAINS_HZ

FORMAT_VERSION = 1
LOG_SUFFIX = ".jsonl"
_LOG_FILES = f"decisions*{LOG_SUFFIX}"
_POOLED_S = 300.0
"""A long stream gets a verdict for about this much signal, so that a late fault is not averaged away."""
_LONGEST_NAME = 60
_UNIT_ADVICE = "have the client send microvolts"


class ServedModel(BaseModel):
    name: str | None = None
    version: int | None = None


class Summary(BaseModel):
    """A line of the log: some seconds of one stream or request."""

    at: AwareDatetime
    source: str
    name: str | None = None
    """What the client called it."""
    model: ServedModel
    run_id: str | None
    channels: tuple[str, ...]
    n_windows: PositiveInt
    flags: dict[str, NonNegativeInt]
    labels: dict[str, NonNegativeInt]
    signal: Annotated[SignalHealth, PlainValidator(SignalHealth.from_json)]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        signal, n_channels = self.signal, len(self.channels)
        shapes = (signal.fault_shares.shape, signal.hum_uv.shape, signal.spectrum_db.shape, signal.correlations.ndim)
        expected = ((len(FAULTY_SHARES), n_channels), (n_channels, len(MAINS_HZ)), (signal.frequencies_hz.size,), 1)
        if shapes != expected or not 0 < signal.seconds < 1e9 or sum(self.flags.values()) > self.n_windows:
            raise ValueError("its measures do not fit its channels and windows")
        return self


@dataclass
class ServiceLog:
    summaries: dict[str, Summary] = field(default_factory=dict)
    """By a hash of each one's line, which stays the same when the service rotates its files."""
    notes: list[str] = field(default_factory=list)


def log_files(path: Path) -> list[Path]:
    """The file itself if it is a service's log, or the logs in a folder and below it."""
    if path.is_dir():
        return sorted(path.rglob(_LOG_FILES))
    return [path] if path.suffix == LOG_SUFFIX else []


def read_log(files: Sequence[Path]) -> ServiceLog:
    """Read the summaries. The service may be writing meanwhile, so a last line without its end is passed over."""
    log = ServiceLog()
    for path in files:
        damaged = []
        for number, line in enumerate(_lines(path), 1):
            try:
                if summary := _parse(line, f"{path}, line {number}"):
                    log.summaries[hashlib.sha256(line.strip()).hexdigest()[:16]] = summary
            except UserError:
                raise
            except (ValueError, KeyError, TypeError, RecursionError):
                damaged += [number] if line.endswith(b"\n") else []
        if damaged:
            log.notes.append(
                f"Warning: {path} has {len(damaged)} damaged lines, from line {damaged[0]} on. They are skipped."
            )
    return log


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            yield from file
    except FileNotFoundError:  # the service deleted its oldest file meanwhile
        return


def _parse(line: bytes, where: str) -> Summary | None:
    if not line.strip():
        return None
    content: dict[str, Any] = json.loads(line)
    if content["type"] != "summary":
        return None
    check_format_version(content["format_version"], FORMAT_VERSION, where)
    return Summary.model_validate(content)


def judge_log(
    bundle: Bundle, profile: TrainingProfile | None, summaries: Sequence[Summary]
) -> tuple[list[Verdict], list[str]]:
    """A verdict on each request and on each five minutes of a stream, and notes on what could not be judged."""
    fitting = [summary for summary in summaries if _fits(summary, bundle, profile)]
    verdicts = [_judge_piece(piece, bundle, profile) for piece in _pieces(fitting)]
    if n_others := len(summaries) - len(fitting):
        return verdicts, [
            f"Warning: {n_others} of the log's {len(summaries)} summaries are skipped, since their model has other "
            "channels or windows. Monitor them with the model that served them."
        ]
    return verdicts, []


def _fits(summary: Summary, bundle: Bundle, profile: TrainingProfile | None) -> bool:
    if summary.channels != bundle.channels or profile is None:
        return summary.channels == bundle.channels
    n_correlations, frequencies = len(profile.typical["correlations"].centre), summary.signal.frequencies_hz
    if (len(summary.signal.correlations), len(frequencies)) != (n_correlations, len(profile.frequencies_hz)):
        return False
    return np.allclose(frequencies, profile.frequencies_hz, atol=0.01)


def _pieces(summaries: Sequence[Summary]) -> list[list[Summary]]:
    """The summaries of each source and model, in equal parts of about ``_POOLED_S``, oldest first."""
    by_source = defaultdict(list)
    for summary in sorted(summaries, key=lambda summary: summary.at):
        shape = (summary.signal.spectrum_db.shape, summary.signal.correlations.shape)
        by_source[summary.source, summary.run_id, shape].append(summary)
    pieces = []
    for own in by_source.values():
        n_pieces = np.clip(round(sum(summary.signal.seconds for summary in own) / _POOLED_S), 1, len(own))
        pieces += [[own[i] for i in rows] for rows in np.array_split(np.arange(len(own)), n_pieces)]
    return sorted(pieces, key=lambda piece: piece[-1].at)


def _judge_piece(piece: Sequence[Summary], bundle: Bundle, profile: TrainingProfile | None) -> Verdict:
    first, flags, labels = piece[0], Counter[str](), Counter[str]()
    for summary in piece:
        flags.update({**summary.flags, "": summary.n_windows - sum(summary.flags.values())})
        labels.update(summary.labels)
    known = Findings()
    if first.run_id != bundle.manifest["lineage"].get("run_id"):
        version = f" version {first.model.version}" if first.model.version else ""
        known.notes.append(f"its flags and decisions are another model's: {_plain(first.model.name or '')}{version}")
    seen = Observation(_pooled([summary.signal for summary in piece]), flags, +labels)
    classes = list(dict.fromkeys([*bundle.classes, *labels]))
    return give_verdict(seen, bundle.channels, classes, profile, known, name=_title(piece), unit_advice=_UNIT_ADVICE)


def _pooled(parts: Sequence[SignalHealth]) -> SignalHealth:
    """Shares are averaged by time. The rest are medians, as they are over the windows of a file."""
    seconds = [part.seconds for part in parts]
    with warnings.catch_warnings(action="ignore"):  # a flat electrode is NaN throughout
        return SignalHealth(
            seconds=sum(seconds),
            fault_shares=np.average([part.fault_shares for part in parts], axis=0, weights=seconds),
            hum_uv=np.nanmedian([part.hum_uv for part in parts], axis=0),
            frequencies_hz=parts[0].frequencies_hz,
            spectrum_db=np.nanmedian([part.spectrum_db for part in parts], axis=0),
            common_share=float(np.nanmedian([part.common_share for part in parts])),
            correlations=np.nanmedian([part.correlations for part in parts], axis=0),
        )


def _title(piece: Sequence[Summary]) -> str:
    """Such as ``desk 4 (3f9a), 5 min to 2026-03-01 10:05:00 UTC``."""
    first, seconds = piece[0], sum(summary.signal.seconds for summary in piece)
    source = f"{_plain(first.name)} ({_plain(first.source)})" if first.name else _plain(first.source)
    length = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
    return f"{source}, {length} to {piece[-1].at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def _plain(text: str) -> str:
    """A client's text without control characters, which could steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text[:_LONGEST_NAME])
