"""A page that shows how each recording of a dataset is labelled, before anything is trained on it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from eegops.datasets.timelines import Timeline, count_windows
from eegops.reports.html import render
from eegops.runtime.trials import short_marker

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")
"""Okabe and Ito's, which people with a colour-vision deficiency can tell apart."""
_MOST_EVENT_ROWS = 12
_TICK_STEPS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)
_MOST_TICKS = 12

Interval = tuple[float, float]


def timeline_page(name: str, timelines: Sequence[Timeline], window_s: float, notices: Sequence[str]) -> str:
    """Each recording's events, spans, breaks and unused signal, and the windows of each person and class."""
    classes = sorted({span.label for timeline in timelines for span in timeline.spans})
    windows = count_windows(timelines, window_s)
    return render(
        "timeline.html",
        name=name,
        window_s=window_s,
        notices=notices,
        colours={label: _COLOURS[i % len(_COLOURS)] for i, label in enumerate(classes)},
        windows=windows,
        totals=sum(windows.values(), Counter[str]()),
        recordings=[_drawing(timeline, window_s) for timeline in timelines],
    )


def _drawing(timeline: Timeline, window_s: float) -> dict[str, Any]:
    """What the page draws of one recording. Places are percentages of its length."""
    recording = timeline.recording
    length_s = recording.duration_s

    def bars(intervals: Iterable[Interval]) -> list[Interval]:
        """The left edge and the width of each interval, once for those that would be drawn alike."""
        inside = ((max(start_s, 0), min(end_s, length_s)) for start_s, end_s in intervals)
        places = ((100 * start_s / length_s, 100 * end_s / length_s) for start_s, end_s in inside if start_s <= end_s)
        return list(dict.fromkeys((round(left, 2), round(right - left, 2)) for left, right in places))

    spans, used = defaultdict[str, list[Interval]](list), defaultdict[str, list[Interval]](list)
    for span in timeline.spans:
        spans[span.label].append((span.onset_s, span.end_s))
        used[span.label] += [(at_s, at_s + n * window_s) for at_s, n in timeline.windows(span, window_s) if n]
    events = defaultdict[tuple[str, str], list[Interval]](list)
    for event in sorted(recording.annotations):
        events[event.source, short_marker(event.text)].append((event.onset_s, event.onset_s + event.duration_s))
    ends_s = [0.0, *(onset_s + (stop - start) / recording.sfreq for start, stop, onset_s in recording.stretches)]
    starts_s = [*(stretch.onset_s for stretch in recording.stretches), length_s]
    breaks = [
        (end_s, start_s) for end_s, start_s in zip(ends_s, starts_s, strict=True) if start_s > 0 and end_s < length_s
    ]
    used_s = sum(end_s - start_s for own in used.values() for start_s, end_s in own)
    step_s = next((step for step in _TICK_STEPS_S if length_s / step <= _MOST_TICKS), length_s // _MOST_TICKS)
    return {
        "name": timeline.name,
        "subject": timeline.subject,
        "length_s": length_s,
        "unused_share": max(0.0, 1 - used_s / length_s),
        "spans": {label: bars(own) for label, own in spans.items()},
        "used": {label: bars(own) for label, own in used.items()},
        "windows": count_windows([timeline], window_s)[timeline.subject],
        "breaks": bars(breaks),
        "events": [(*key, len(own), bars(own)) for key, own in list(events.items())[:_MOST_EVENT_ROWS]],
        "n_more_events": max(0, len(events) - _MOST_EVENT_ROWS),
        "ticks": [(round(100 * at_s / length_s, 2), at_s) for at_s in range(0, int(0.97 * length_s) + 1, int(step_s))],
    }
