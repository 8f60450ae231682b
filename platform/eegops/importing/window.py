"""Choosing a window that fits into a study's labelled signal."""

import math
import statistics
from collections import defaultdict

import numpy as np

from eegops.importing.checking import CheckedFile
from eegops.importing.problems import Problems, list_files

USUAL_WINDOW_S = 2.0
_STEP_S = 0.125


def choose_window_s(files: list[CheckedFile], labelling: str, problems: Problems) -> tuple[float, str]:
    """The usual window, or a shorter one that suits every class, and why it is shorter.

    It fits into half of each class's spans, and into unbroken pieces that hold half of each class's signal.
    """
    spans: dict[str, list[list[float]]] = defaultdict(list)
    broken: list[str] = []
    for file in files:
        for span in (span for span in file.spans if labelling in span.labels):
            spans[span.labels[labelling]].append(pieces := file.pieces_s(span))
            broken += [file.name] * (len(pieces) > 1 and min(pieces) < USUAL_WINDOW_S)
    window_s, cause = USUAL_WINDOW_S, ""
    for label, own in spans.items():
        span_s = statistics.median(map(sum, own))
        piece_s = _typical_piece_s([length for pieces in own for length in pieces])
        if max(map(max, own)) < _STEP_S - 1e-6:
            problems.notice(
                f"Warning: no span of '{label}' lasts {_STEP_S:g} s, which is too short for a window. "
                "If its events start spans, add --until next-class, --duration SECONDS or --trial START,END."
            )
        elif _rounded(piece_s) < min(_rounded(span_s), window_s):
            window_s = _rounded(piece_s)
            cause = (
                f"gaps or bad spans break the signal of '{label}' into pieces of typically {piece_s:.2g} s "
                f"(see `eegops inspect` on {list_files(broken)})"
            )
        elif _rounded(span_s) < window_s:
            window_s, cause = _rounded(span_s), f"the spans of '{label}' typically last {span_s:.2g} s"
    return window_s, cause


def check_yield(files: list[CheckedFile], labelling: str, window_s: float, problems: Problems) -> None:
    """Say which spans run across a break, and warn of each class of which most gives no window."""
    labelled_s, used_s = defaultdict[str, float](float), defaultdict[str, float](float)
    for timeline in (file.timeline(labelling) for file in files):
        for span in timeline.spans:
            pieces = timeline.windows(span, window_s)
            if len(pieces) > 1:
                problems.notice("labels run on across gaps, boundaries or bad spans; no window does.", timeline.name)
            labelled_s[span.label] += min(span.end_s, timeline.recording.duration_s) - max(span.onset_s, 0)
            used_s[span.label] += window_s * sum(n_windows for _, n_windows in pieces)
    for label, total_s in labelled_s.items():
        if used_s[label] < total_s / 2:
            problems.notice(
                f"Warning: {1 - used_s[label] / total_s:.0%} of the time that is labelled '{label}' gives no window "
                f"of {window_s:g} s: it lies in gaps, bad spans or shorter pieces. --dry-run draws it."
            )


def _typical_piece_s(lengths_s: list[float]) -> float:
    """The length of the piece that the median sample lies in."""
    return float(np.quantile(lengths_s, 0.5, weights=lengths_s, method="inverted_cdf"))


def _rounded(length_s: float) -> float:
    return max(1, math.floor(length_s / _STEP_S + 1e-6)) * _STEP_S
