"""Choosing, among all of a recording's events, those that each rule of a manifest or a BIDS folder means."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from eegops.errors import UserError, suggest
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.recordings.emotiv import INTERVALS_SOURCE
from eegops.recordings.sheets import tidy
from eegops.recordings.triggers import NO_MARKER
from eegops.runtime.recording import ANNOTATIONS, Annotation, Recording
from eegops.runtime.trials import are_same_times, marker_key, marker_keys, short_marker

_SHOWN = 20


class EventsByName:
    """A recording's events, by each name that they answer to and by their source."""

    def __init__(self, recording: Recording) -> None:
        self.events, self.sfreq = sorted(recording.annotations), recording.sfreq
        self._found: dict[str, dict[str, list[Annotation]]] = defaultdict(lambda: defaultdict(list))
        keys = {text: marker_keys(text) for text in {event.text for event in self.events}}
        for event in self.events:
            for key in keys[event.text]:
                self._found[key][event.source].append(event)

    def named(self, text: str) -> dict[str, list[Annotation]]:
        """The events with this text in each source. Where some have it in full, other names do not count."""
        key = marker_key(text)
        by_source = self._found.get(key, {})
        return {
            source: [event for event in events if marker_key(event.text) == key] or events
            for source, events in by_source.items()
        }

    def advice(self, text: str) -> str:
        """A sentence that offers the texts which there are."""
        texts = list(dict.fromkeys(short_marker(event.text) for event in self.events if event.text))
        if not texts:
            return "It has no events: empty that cell, and give onset_s and duration_s instead."
        advice = suggest(text, texts)
        return advice if advice.startswith("Did") else suggest(text, texts[:_SHOWN])


def choose_events(
    rules: Sequence[Item], events: EventsByName, name: str, problems: Problems
) -> list[tuple[Item, Annotation]]:
    """Each event that a rule means, with that rule under the event's label. All rules are of one recording."""
    texts = [rule.annotation for rule in rules if rule.annotation is not None]
    chosen, errors = [], []
    for rule in rules:
        if rule.annotation is not None:
            try:
                chosen += [(rule, event) for event in _named_events(rule, texts, events, name, problems)]
            except UserError as error:
                errors.append(f"{rule.where}: {error}")
            continue
        own = [event for event in events.events if event.text and event.source != INTERVALS_SOURCE]
        if not own:
            raise UserError(
                f"{rule.where}: the column {rule.hints.label_column} of {name} is empty. Name one that holds labels."
            )
        if rule.hints.label_column and not any(event.duration_s for event in own):
            problems.notice(f"the column {rule.hints.label_column} marks single rows, so each starts a span.", name)
        labelled = {text: replace(rule, labels={"label": tidy(text)} | rule.labels) for text in {e.text for e in own}}
        chosen += [(labelled[event.text], event) for event in own]
    if errors:
        raise UserError("\n".join(errors))
    return chosen


def _named_events(
    rule: Item, texts: Sequence[str], events: EventsByName, name: str, problems: Problems
) -> list[Annotation]:
    """The events with a rule's text, from one source. ``texts`` are those of all of the recording's rules."""
    text = rule.annotation or ""
    if not (found := events.named(text)):
        is_zero = marker_key(text) == NO_MARKER and events.events
        advice = "Among markers, 0 means none: remove that row." if is_zero else events.advice(text)
        raise UserError(f"{name} has no annotation '{text}'. {advice}")
    if rule.event_source:
        if own := [source for source in found if marker_key(source) == marker_key(rule.event_source)]:
            return found[own[0]]
        raise UserError(
            f"{name} has no '{text}' in '{rule.event_source}'. Choose its event_source from: {', '.join(found)}."
        )
    complete = [source for source in found if all(source in events.named(other) for other in texts)]
    sources = complete or list(found)
    # Of two copies of the same events, the better is the one that has durations.
    sources.sort(key=lambda source: (source != ANNOTATIONS, not any(event.duration_s for event in found[source])))
    onsets_s = {source: [event.onset_s for event in own] for source, own in found.items()}
    differing = [other for other in found if not are_same_times(onsets_s[sources[0]], onsets_s[other], events.sfreq)]
    if set(differing) & set(sources) and sources[0] != ANNOTATIONS:
        raise UserError(
            f"{name} has '{text}' at different times in {' and '.join(sources)}. "
            "Name the right one in the manifest's column event_source."
        )
    if differing:
        problems.notice(
            f"'{text}' is taken from {sources[0]}, and is also in {', '.join(differing)}. "
            "The manifest's column event_source chooses.",
            name,
        )
    return found[sources[0]]
