"""What a manifest or a BIDS folder says about one recording, or about a span of it."""

from dataclasses import dataclass
from pathlib import Path

from eegops.recordings.hints import Hints
from eegops.runtime.recording import Annotation

Interval = tuple[float, float]
"""A start and an end, in seconds."""
NEXT_CLASS = "next-class"
"""The value of ``until`` by which a span lasts until the next marker of a listed class."""


@dataclass(frozen=True)
class EventTable:
    """Events that a side file holds. They take the place of the recording's own."""

    path: Path
    lines: dict[Annotation, int]
    """Each event, with the number of its line. One without a text labels nothing, and ends a marker's span."""


@dataclass(frozen=True)
class Item:
    """One labelled file, a span of it, or a rule that finds spans among its events."""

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
    """With ``onset_s``, the span: from the recording's start, or in a rule from each event."""
    has_only_duration: bool = False
    """Whether a manifest's row gives ``duration_s`` without ``delay_s``, as one from an earlier release may."""
    annotation: str | None = None
    """If given, the item stands for a span at each event with this text."""
    event_source: str | None = None
    """Where to look for that text, if several channels, columns or streams have it."""
    until: str | None = None
    """The text of the event that ends each span, or ``NEXT_CLASS``."""
    trial_s: Interval | None = None
    """If given, each span is one window with this start and end from its event."""
    events: EventTable | None = None
    """If given, the item stands for a span at each of these events."""
    event_s: float | None = None
    """Of a span that was found among events, the time of its event."""
    bad_spans: tuple[Interval, ...] = ()
    """Times that no window may touch. One without a length is a break, which no window may span."""
    boundaries_s: tuple[float, ...] = ()
    """Those breaks at which a marker's span ends."""
    bad_channels: tuple[str, ...] = ()
    unnamed_channels: tuple[str, ...] = ()
    """Names for the channels, to be used if the file has none."""

    @property
    def is_rule(self) -> bool:
        """Whether it stands for spans that are still to be found among events."""
        return self.annotation is not None or self.events is not None or bool(self.hints.label_column)
