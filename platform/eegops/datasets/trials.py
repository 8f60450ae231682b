"""Attention from reaction times, as Delvigne et al. 2022 label it."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegops.datasets.base import Entry, Listing, Selection, Span
from eegops.errors import UserError

ATTENTION = ("distracted", "focused")


@dataclass(frozen=True)
class Session:
    path: Path
    subject: str
    trials: Sequence[tuple[float, float]]
    """Each stimulus's onset and the reaction time, in seconds."""
    name: str = ""
    """What tells it from the subject's other sessions."""


def label_trials(sessions: Sequence[Session], selection: Selection, channels: tuple[str, ...]) -> Listing:
    """Label a trial as focused if its reaction is faster than the mean of the subject's and everyone's median.

    Limits on the reaction time leave trials out afterwards, so they change no label.
    """
    times: dict[str, list[float]] = {}
    for session in sessions:
        if not session.trials:
            raise UserError(f"{session.path} has no trial with a reaction time. Check its events.")
        times.setdefault(session.subject, []).extend(reaction for _, reaction in session.trials)
    overall = statistics.median(time for own in times.values() for time in own)
    # Rounded, since a time that equals the threshold must not fall below it by float error.
    thresholds = {subject: round((statistics.median(own) + overall) / 2, 6) for subject, own in times.items()}
    fastest, slowest = selection.reaction_limits_s or (0, float("inf"))
    entries = [
        Entry(
            session.path,
            session.subject,
            tuple(
                Span(
                    ATTENTION[round(reaction, 6) < thresholds[session.subject]],
                    onset + selection.start_s,
                    onset + selection.start_s + selection.window_s,
                )
                for onset, reaction in session.trials
                if fastest <= reaction <= slowest
            ),
            session=session.name,
        )
        for session in sessions
    ]
    n_left_out = sum(map(len, times.values())) - sum(len(entry.spans) for entry in entries)
    notices = (f"{n_left_out:,} trials lie outside reaction_limits_s and are left out.",) * (n_left_out > 0)
    return Listing([entry for entry in entries if entry.spans], ATTENTION, channels, notices)
