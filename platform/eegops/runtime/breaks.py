"""Annotations that interrupt a recording: boundaries, pauses and spans marked as bad."""

import math
import re
from dataclasses import replace

from .errors import UserError
from .recording import Annotation, Recording, Stretch

_BREAK = re.compile(r"bad|edge|boundary|new segment", re.IGNORECASE)
_PAUSE = re.compile(r"BAD_pause (-?\d+\.\d+) s")
_SLACK = 0.05
"""In samples. File formats round the times of annotations."""


def is_break(text: str) -> bool:
    """Whether an annotation with this text interrupts the signal."""
    return _BREAK.match(text) is not None


def pause_text(seconds: float) -> str:
    """The text of an annotation which says that ``seconds`` passed between two neighbouring samples."""
    return f"BAD_pause {seconds:.9f} s"


def cut_at_breaks(recording: Recording) -> Recording:
    """Turn break annotations into gaps, so that no window spans a boundary or touches a bad span.

    The other annotations are kept. After an annotation written by :func:`pause_text`, times move by its seconds.
    """
    breaks = sorted(note for note in recording.annotations if is_break(note.text))
    slack_s = _SLACK / recording.sfreq
    stretches: list[Stretch] = []
    pauses: list[tuple[float, float]] = []
    resumed_s, paused_s = 0.0, 0.0
    for onset_s, duration_s, text in [*breaks, Annotation(math.inf, 0, "")]:
        if pause := _PAUSE.fullmatch(text):
            onset_s = round(onset_s * recording.sfreq) / recording.sfreq
        for start, stop, first_s in _between(recording, resumed_s, onset_s - slack_s):
            stretches.append(Stretch(start, stop, first_s + paused_s))
        if pause:
            pauses.append((onset_s, float(pause[1])))
            paused_s += float(pause[1])
        # The duration of EEGLAB's boundary is that of data which is no longer in the file.
        resumed_s = max(resumed_s, onset_s + duration_s * text.lower().startswith("bad") - slack_s)
    if not stretches:
        raise UserError("all of it is annotated as bad. Remove that annotation, or leave the file out.")
    kept = (_delayed(note, pauses, slack_s) for note in recording.annotations if not is_break(note.text))
    return replace(recording, stretches=tuple(stretches), annotations=tuple(kept))


def _between(recording: Recording, from_s: float, until_s: float) -> list[Stretch]:
    """The samples that were taken at ``from_s`` or later, and before ``until_s``."""
    parts = []
    for start, stop, first_s in recording.stretches:
        skipped = max(0, math.ceil((from_s - first_s) * recording.sfreq))
        taken = math.ceil(min(stop - start, (until_s - first_s) * recording.sfreq))
        if skipped < taken:
            parts.append(Stretch(start + skipped, start + taken, first_s + skipped / recording.sfreq))
    return parts


def _delayed(note: Annotation, pauses: list[tuple[float, float]], slack_s: float) -> Annotation:
    """The annotation, moved by the pauses before it and lengthened by those inside it."""
    end_s = note.onset_s + note.duration_s
    before = sum(seconds for at_s, seconds in pauses if at_s <= note.onset_s + slack_s)
    inside = sum(seconds for at_s, seconds in pauses if note.onset_s + slack_s < at_s < end_s - slack_s)
    return Annotation(note.onset_s + before, note.duration_s + inside, note.text)
