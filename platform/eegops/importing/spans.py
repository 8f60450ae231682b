"""Finding the labelled spans of a recording from its annotations, or from a column that labels its rows."""

import math
from dataclasses import replace
from itertools import pairwise

from eegops.errors import UserError, suggest
from eegops.importing.items import Item
from eegops.importing.labels import label_key
from eegops.importing.problems import Problems
from eegops.recordings.sheets import tidy
from eegops.runtime.recording import Recording

_GRACE_S = 1.0


def find_spans(item: Item, recording: Recording, problems: Problems) -> list[Item]:
    """The spans that a row of a manifest, or an event, stands for."""
    if item.annotation is not None or item.hints.label_column:
        return _annotated(item, recording, problems)
    if recording.within(item.onset_s, math.inf if item.end_s is None else item.end_s):
        return [item]
    start, stop, onset_s = recording.stretches[-1]
    if item.is_event and item.onset_s <= onset_s + (stop - start) / recording.sfreq + _GRACE_S:
        return []
    raise UserError(f"{item.path.name} has no signal at {item.onset_s:g} s. Give times in seconds.")


def _annotated(item: Item, recording: Recording, problems: Problems) -> list[Item]:
    """A span for each chosen annotation. A marker, which has no duration, lasts until the next annotation."""
    notes, column = sorted(recording.annotations), item.hints.label_column
    is_marker = [note.duration_s <= 1.5 / recording.sfreq for note in notes]  # BrainVision's last one sample
    if column and notes and all(is_marker):
        problems.notice(f"the column {column} marks single rows, so each label lasts until the next.", item.path.name)
    elif column:
        is_marker = [False] * len(notes)
    onsets, spans = sorted({note.onset_s for note in notes}), []
    following = dict(pairwise(onsets))
    for (onset_s, duration_s, text), marker in zip(notes, is_marker, strict=True):
        if item.annotation is None or label_key(text) == label_key(item.annotation):
            end_s = following.get(onset_s) if marker else onset_s + duration_s
            labels = {"label": tidy(text)} | item.labels
            spans.append(replace(item, labels=labels, onset_s=onset_s, end_s=end_s, is_event=True))
    if spans:
        return spans
    if item.annotation is None:
        raise UserError(f"the column {column} of {item.path.name} is empty. Name the column that holds the labels.")
    texts = list(dict.fromkeys(note.text for note in notes))[:20]
    hint = suggest(item.annotation, texts) if texts else "Give onset_s and duration_s instead."
    raise UserError(f"{item.path.name} has no annotation '{item.annotation}'. {hint}")


def separate_spans(spans: list[Item], sfreq: float, problems: Problems) -> list[Item]:
    """Sort a recording's spans so that no sample is in two.

    Overlapping events of one class are joined. Any other overlap is an error.
    """
    kept: list[Item] = []
    for span in sorted(spans, key=lambda span: span.onset_s):
        if not kept or span.onset_s >= _end_s(earlier := kept[-1]) - 0.5 / sfreq:
            kept.append(span)
        elif span.is_event and earlier.is_event and span.labels == earlier.labels:
            kept[-1] = replace(earlier, end_s=max(earlier, span, key=_end_s).end_s)
        elif span.is_event and earlier.is_event:
            problems.add(
                f"{earlier.path.name}: spans of '{earlier.labels['label']}' and '{span.labels['label']}' overlap, "
                "and a sample can have one class only. Name the classes to keep with --classes."
            )
        else:
            problems.add(
                f"{span.where}: {span.path.name} is already listed for this time, in {earlier.where}, which "
                "is leakage. List each recording once, or give spans that do not overlap."
            )
    return kept


def _end_s(span: Item) -> float:
    return math.inf if span.end_s is None else span.end_s
