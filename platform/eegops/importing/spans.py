"""The one place where labelled spans are made from events, whichever source those came from."""

import math
import re
import shlex
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from eegops.errors import UserError
from eegops.importing.choosing import EventsByName, choose_events
from eegops.importing.items import NEXT_CLASS, Item
from eegops.importing.problems import Problems
from eegops.recordings.reading import GRACE_S
from eegops.recordings.sheets import column_key
from eegops.runtime.recording import Annotation, Recording
from eegops.runtime.trials import marker_key, marker_name, short_marker

_EARLIEST_S = -60.0
"""A marker may be sent this long before the recorder is started, and still label the first samples."""
_NO_SECONDS = 4
"""A duration this many times as long as the whole recording is in another unit."""
_MARKER_SAMPLES = 1.5
"""An event that lasts no longer than this is a marker: BrainVision gives each one sample."""
_ENDS_A_SPAN = re.compile(
    r"^0$|(^|[^a-z])(end|stop|off|offset|done)([^a-z]|$)|(?-i:[a-z](End|Stop|Off))", re.IGNORECASE
)


def find_spans(
    items: Sequence[Item], recording: Recording, classes: Collection[str], name: str, problems: Problems
) -> list[Item]:
    """The spans that the items of one recording stand for. If ``classes`` are given, only those are checked."""
    keys = set(map(marker_key, classes))

    def is_wanted(item: Item) -> bool:
        return not keys or marker_key(item.labels.get("label", "")) in keys

    stated = [item for item in items if not item.is_rule]
    if outside := [item for item in stated if not recording.within(item.onset_s, end_of(item))]:
        lines = (
            f"{item.where}: {name} has no signal at {item.onset_s:g} s. Give times in seconds." for item in outside
        )
        raise UserError("\n".join(lines))
    spans = [_stated_span(item, recording, name, problems) for item in stated]
    if rules := [item for item in items if item.is_rule]:
        events = EventsByName(recording)
        chosen = choose_events(rules, events, name, problems)
        listed = [(rule, event) for rule, event in chosen if is_wanted(rule)]
        unwanted = [(rule, event) for rule, event in chosen if not is_wanted(rule)]
        maker = _SpanMaker(recording, events, listed, unwanted, name, problems)
        spans += filter(None, (maker.span(rule, event) for rule, event in listed))
        maker.report_losses()
        # The others are dropped later, and serve only to tell which classes there are.
        spans += {rule.labels["label"]: rule for rule, _ in unwanted}.values()
    return spans


def _stated_span(item: Item, recording: Recording, name: str, problems: Problems) -> Item:
    """A span whose times the user gave."""
    if item.trial_s:
        return _trial(item, item.onset_s)
    if item.end_s is not None and item.end_s > recording.duration_s + GRACE_S:
        problems.notice("Warning: a span runs past the end of the signal. Check that its times are in seconds.", name)
    return item


def _trial(item: Item, event_s: float) -> Item:
    assert item.trial_s is not None
    return replace(item, onset_s=event_s + item.trial_s[0], end_s=event_s + item.trial_s[1], event_s=event_s)


class _SpanMaker:
    """Makes the span of each listed event of one recording, and says what that leaves out."""

    def __init__(
        self,
        recording: Recording,
        events: EventsByName,
        listed: Sequence[tuple[Item, Annotation]],
        unwanted: Sequence[tuple[Item, Annotation]],
        name: str,
        problems: Problems,
    ) -> None:
        self.recording, self.events, self.name, self.problems = recording, events, name, problems
        self.sample_s = 1 / recording.sfreq
        self.listed_s = sorted(event.onset_s for _, event in listed)
        self.by_source: dict[str, list[Annotation]] = defaultdict(list)
        for event in events.events:
            self.by_source[event.source].append(event)
        self.closing_s: dict[str, list[float]] = defaultdict(list)
        self.closing_names: dict[str, set[str]] = defaultdict(set)
        for event in (event for event in events.events if _ENDS_A_SPAN.search(event.text)):
            self.closing_s[event.source].append(event.onset_s)
            self.closing_names[event.source].add(marker_name(event.text))
        self.starts_s: dict[str, list[float]] = defaultdict(list)
        self.starts_by_end_s: dict[str, list[float]] = defaultdict(list)
        # A row of a manifest names a class, wanted or not. Any other unwanted event may be a mere response.
        named = [(rule, event) for rule, event in unwanted if rule.annotation is not None]
        self.unnamed = sorted(event for rule, event in unwanted if rule.annotation is None)
        for rule, event in sorted([*listed, *named], key=lambda pair: pair[1]):
            self.starts_s[rule.labels["label"]].append(event.onset_s)
            self.starts_by_end_s[marker_key(rule.until or "")].append(event.onset_s)
        self.ends_s: dict[tuple[str, str], list[float]] = {}
        self.kept_s, self.lost_s = defaultdict[str, float](float), defaultdict[str, float](float)
        self.cut_by: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
        self._check_clock(listed)

    def span(self, rule: Item, event: Annotation) -> Item | None:
        """The span at one event, or None if it has none."""
        label = rule.labels["label"]
        if not _EARLIEST_S <= event.onset_s <= self.recording.duration_s + GRACE_S:
            self._tell(f"Warning: events of '{label}' lie outside the signal, and are left out.")
            return None
        if event.onset_s < -GRACE_S:
            self._tell(f"Warning: an event of '{label}' comes before the first sample. Check the clocks.")
        event_s = event.onset_s + event.lead_s
        if rule.trial_s:
            return _trial(rule, event_s)
        if rule.end_s is not None:
            end_s: float | None = event_s + rule.end_s
            if rule.has_only_duration:
                self._check_given_end(label, event, event_s + rule.end_s)
        elif rule.until and column_key(rule.until) == column_key(NEXT_CLASS):
            end_s = _next(self.listed_s, event.onset_s)
            if _next(self.closing_s[event.source], event.onset_s) < min(end_s, self.recording.duration_s) - GRACE_S:
                self._tell(
                    f"Warning: spans of '{label}' run on past a marker that seems to end them. "
                    f"If it does, {self._how_to_end(event.source)}."
                )
        elif rule.until:
            if (end_s := self._end_marker_s(rule, event)) is None:
                self._tell(
                    f"Warning: a marker of '{label}' is not followed by '{rule.until}' before a class starts again, "
                    "and is left out."
                )
                return None
        elif event.duration_s > _MARKER_SAMPLES * self.sample_s or self._is_run(rule, event):
            end_s = event.onset_s + self._checked_duration_s(rule, event)
        else:
            end_s = self._next_event_s(rule, event)
        if end_s is not None and GRACE_S < end_s - self.recording.duration_s < math.inf:
            self._tell(f"Warning: a span of '{label}' runs past the end of the signal. Check that it is in seconds.")
        onset_s = event_s + rule.onset_s if rule.onset_s or rule.end_s is not None else event.onset_s
        return replace(rule, onset_s=onset_s, end_s=None if end_s == math.inf else end_s, event_s=event_s)

    def report_losses(self) -> None:
        """Warn of each class that loses most of its time to events which may not be meant to end it."""
        for label, lost_s in self.lost_s.items():
            if lost_s > self.kept_s[label]:
                cause, source = self.cut_by[label].most_common(1)[0][0]
                self._tell(
                    f"Warning: most of the time from '{label}' to the next class is unused, because {cause} ends "
                    f"its spans. If that is not meant, {self._how_to_end(source)}."
                )

    def _how_to_end(self, source: str) -> str:
        """The rule that suits a source's markers, as advice."""
        names = sorted(self.closing_names[source])
        if len(names) > 1:
            return f"name each class's end marker, such as '{names[0]}', in a manifest's column until"
        return f"use --until {shlex.quote(names[0]) if names else NEXT_CLASS}"

    def _tell(self, text: str) -> None:
        self.problems.notice(text, self.name)

    def _where(self, rule: Item, event: Annotation) -> str:
        return f"{rule.events.path}, line {rule.events.lines[event]}: " if rule.events else f"{rule.where}: "

    def _check_clock(self, listed: Sequence[tuple[Item, Annotation]]) -> None:
        """Refuse events that must be on another clock, or in another unit."""
        end_s = self.recording.duration_s + GRACE_S
        outside = [(rule, event) for rule, event in listed if not -GRACE_S <= event.onset_s <= end_s]
        if not outside:
            return
        rule, event = outside[0]
        if rule.events and 2 * len(outside) >= len(listed) and event.onset_s > end_s:
            raise UserError(
                f"{self._where(rule, event)}{self.name} has no signal at {event.onset_s:g} s. Give times in seconds."
            )
        if len(outside) == len(listed) and (len(listed) > 1 or not _EARLIEST_S <= event.onset_s <= 0):
            raise UserError(
                f"{self._where(rule, event)}the markers of {self.name} lie outside its EEG: the first is at "
                f"{event.onset_s:,.0f} s, and the signal runs from 0 to {self.recording.duration_s:,.0f} s. They "
                "may be on another clock. Label it by onset_s and duration_s in a manifest instead."
            )

    def _is_run(self, rule: Item, event: Annotation) -> bool:
        """Whether the event is a run of a label column, which keeps its length however short it is."""
        return bool(rule.hints.label_column and event.duration_s)

    def _checked_duration_s(self, rule: Item, event: Annotation) -> float:
        if rule.events and event.duration_s > _NO_SECONDS * self.recording.duration_s:
            raise UserError(
                f"{self._where(rule, event)}the duration of {event.duration_s:g} runs far past the end of "
                f"{self.name}, at {self.recording.duration_s:g} s, and may not be in seconds. Correct it, or set "
                "each span's length with --duration SECONDS."
            )
        return event.duration_s

    def _end_marker_s(self, rule: Item, event: Annotation) -> float | None:
        """When the marker comes that ends this span. None if its class, or one with the same end, starts first."""
        key = (rule.until or "", event.source)
        if key not in self.ends_s:
            if not (found := self.events.named(key[0])):
                advice = self.events.advice(key[0])
                raise UserError(f"{rule.where}: {self.name} has no marker '{key[0]}' to end a span. {advice}")
            ends = found.get(event.source) or [end for own in found.values() for end in own]
            self.ends_s[key] = sorted(end.onset_s for end in ends)
        end_s = _next(self.ends_s[key], event.onset_s)
        label = rule.labels["label"]
        restarts_s = self.starts_s[label], self.starts_by_end_s[marker_key(key[0])]
        if end_s == math.inf or any(_next(starts_s, event.onset_s) < end_s for starts_s in restarts_s):
            return None
        if (inside := _next_event(self.unnamed, event.onset_s)).onset_s < end_s:
            self._tell(
                f"spans of '{label}' run on past '{short_marker(inside.text)}' to '{key[0]}'. "
                "If that event starts another class, add it to --classes."
            )
        return end_s

    def _check_given_end(self, label: str, event: Annotation, end_s: float) -> None:
        """Warn where a manifest's ``duration_s`` overrules the events, since earlier releases ignored that cell."""
        slack_s = _MARKER_SAMPLES * self.sample_s
        if event.duration_s > slack_s:
            if abs(event.onset_s + event.duration_s - end_s) > slack_s:
                self._tell(
                    f"Warning: duration_s replaces the durations that the events of '{label}' have. "
                    "To keep theirs, empty that cell."
                )
        elif _next_event(self.by_source[event.source], event.onset_s).onset_s < end_s - slack_s:
            self._tell(
                f"Warning: duration_s takes spans of '{label}' past the next event. To end them there, empty that cell."
            )

    def _next_event_s(self, rule: Item, event: Annotation) -> float:
        """When a marker's span ends by default: at a boundary, the next event of its source, or the next class."""
        label, following = rule.labels["label"], _next_event(self.by_source[event.source], event.onset_s)
        boundary_s = _next(self.recording.boundaries_s, event.onset_s + _MARKER_SAMPLES * self.sample_s)
        next_class_s = _next(self.listed_s, event.onset_s)
        end_s = min(following.onset_s, boundary_s, next_class_s)
        kept_until_s, could_last_s = (min(time_s, self.recording.duration_s) for time_s in (end_s, next_class_s))
        self.kept_s[label] += kept_until_s - event.onset_s
        if (lost_s := could_last_s - kept_until_s) > _MARKER_SAMPLES * self.sample_s:
            if end_s == boundary_s:
                self._tell(f"a span of '{label}' ends at a boundary, where two runs may have been joined.")
                cause = "a boundary"
            else:
                cause = f"the event '{short_marker(following.text)}'" if following.text else "an event without a class"
            if end_s == boundary_s or not _ENDS_A_SPAN.search(following.text):
                self.lost_s[label] += lost_s
                self.cut_by[label][cause, event.source] += 1
        return end_s


def _next(times_s: Sequence[float], after_s: float) -> float:
    """The first of the sorted times that is later, or infinity."""
    position = bisect_right(times_s, after_s)
    return times_s[position] if position < len(times_s) else math.inf


def _next_event(events: Sequence[Annotation], after_s: float) -> Annotation:
    """The first of the sorted events that is later, or one at infinity."""
    position = bisect_right(events, after_s, key=lambda event: event.onset_s)
    return events[position] if position < len(events) else Annotation(math.inf, 0.0, "")


def separate_spans(spans: list[Item], sfreq: float, problems: Problems) -> list[Item]:
    """Sort a recording's spans so that no sample is in two. Trials may overlap, unless they have one event.

    Overlapping events of one class are joined. Any other overlap is an error.
    """
    kept: list[Item] = []
    for span in sorted(spans, key=lambda span: span.onset_s):
        earlier = kept[-1] if kept else None
        if earlier is None or span.onset_s >= end_of(earlier) - 0.5 / sfreq:
            kept.append(span)
        elif span.trial_s and span.onset_s > earlier.onset_s + 0.5 / sfreq:
            problems.notice("some trials overlap, so their windows share samples.", span.path.name)
            kept.append(span)
        elif span.event_s is None or earlier.event_s is None:
            problems.add(
                f"{span.where}: {span.path.name} is already listed for this time, in {earlier.where}, which "
                "is leakage. List each recording once, or give spans that do not overlap."
            )
        elif span.labels == earlier.labels:
            kept[-1] = replace(earlier, end_s=max(earlier, span, key=end_of).end_s)
        else:
            problems.add(
                f"{earlier.path.name}: spans of '{earlier.labels['label']}' and '{span.labels['label']}' overlap, "
                "and a sample can have one class only. Check that durations are in seconds, or name the classes "
                "to keep with --classes."
            )
    return kept


def end_of(span: Item) -> float:
    """When a span ends, in seconds: infinity if it lasts until the end of its recording."""
    return math.inf if span.end_s is None else span.end_s
