"""What a manifest or a BIDS folder says about one recording, or about a span of it."""

from dataclasses import dataclass
from pathlib import Path

from eegops.recordings.hints import Hints

Interval = tuple[float, float]
"""A start and an end, in seconds."""


@dataclass(frozen=True)
class Item:
    """One labelled file, or a span of it."""

    where: str
    """The file and line that listed it, for messages."""
    path: Path
    subject: str
    labels: dict[str, str]
    """Its class under each labelling."""
    hints: Hints
    session: str | None = None
    onset_s: float = 0.0
    end_s: float | None = None
    annotation: str | None = None
    """If given, the item stands for a span under each annotation with this text."""
    is_event: bool = False
    """Whether software wrote the span, rather than the user. Such a span may lie where there is no signal."""
    bad_spans: tuple[Interval, ...] = ()
    """Times that no window may touch. One without a length is a break, which no window may span."""
    bad_channels: tuple[str, ...] = ()
    unnamed_channels: tuple[str, ...] = ()
    """Names for the channels, to be used if the file has none."""
