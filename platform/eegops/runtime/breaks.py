"""Annotations that interrupt a recording: boundaries, pauses and spans marked as bad."""

import math
import re
from bisect import bisect_right
from dataclasses import replace

from .errors import UserError
from .recording import Annotation, Recording, Stretch

_BREAK = re.compile(r"bad|edge|boundary|new segment|discontinuity", re.IGNORECASE)
_BOUNDARY = re.compile(r"edge|(bad[ _])?boundary|new segment|discontinuity", re.IGNORECASE)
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
    pauses_at_s, paused_s = list[float](), [0.0]
    resumed_s = 0.0
    for note in [*breaks, Annotation(math.inf, 0, "")]:
        pause = _PAUSE.fullmatch(note.text)
        onset_s = round(note.onset_s * recording.sfreq) / recording.sfreq if pause else note.onset_s
        for start, stop, first_s in _between(recording, resumed_s, onset_s - slack_s):
            stretches.append(Stretch(start, stop, first_s + paused_s[-1]))
        if pause:
            pauses_at_s.append(onset_s)
            paused_s.append(paused_s[-1] + float(pause[1]))
        # The duration of EEGLAB's boundary is that of data which is no longer in the file.
        left_out_s = note.duration_s if note.text.lower().startswith("bad") else 0.0
        resumed_s = max(resumed_s, onset_s + left_out_s - slack_s)
    if not stretches:
        raise UserError("all of it is annotated as bad. Remove that annotation, or leave the file out.")

    def delayed(note: Annotation) -> Annotation:
        """The annotation, moved by the pauses before it and lengthened by those inside it."""
        first = bisect_right(pauses_at_s, note.onset_s + slack_s)
        last = max(first, bisect_right(pauses_at_s, note.onset_s + note.duration_s - slack_s))
        return note._replace(
            onset_s=note.onset_s + paused_s[first], duration_s=note.duration_s + (paused_s[last] - paused_s[first])
        )

    return replace(
        recording,
        stretches=tuple(stretches),
        annotations=tuple(delayed(note) for note in recording.annotations if not is_break(note.text)),
        boundaries_s=tuple(sorted({delayed(note).onset_s for note in breaks if _BOUNDARY.match(note.text)})),
        recorded_until_s=recording.duration_s + paused_s[-1],
    )


def _between(recording: Recording, from_s: float, until_s: float) -> list[Stretch]:
    """The samples that were taken at ``from_s`` or later, and before ``until_s``."""
    parts = []
    for start, stop, first_s in recording.stretches_near(from_s, until_s):
        skipped = max(0, math.ceil((from_s - first_s) * recording.sfreq))
        taken = math.ceil(min(stop - start, (until_s - first_s) * recording.sfreq))
        if skipped < taken:
            parts.append(Stretch(start + skipped, start + taken, first_s + skipped / recording.sfreq))
    return parts
