"""Importing a user's own recordings: all of them, validated, or nothing."""

import math
import shutil
import statistics
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from rich.progress import Progress

from eegops.datasets.own import INDEX_FILE, Index, OwnRecording, OwnSpan
from eegops.datasets.people import AGES
from eegops.errors import UserError, about, suggest
from eegops.files import replacing_folder, write_json
from eegops.importing.duplicates import DuplicateFinder
from eegops.importing.labels import check_subjects, confound, unify_labels
from eegops.importing.manifest import Item
from eegops.importing.problems import Problems
from eegops.recordings.binary import SUFFIXES, companions
from eegops.recordings.reading import read_recording
from eegops.recordings.units import check_amplitudes
from eegops.runtime.recording import Recording

_WINDOW_S = 2.0


@dataclass(frozen=True)
class Imported:
    index: Index
    window_s: float
    """The usual window, or less if the labelled spans are shorter."""
    notices: list[str]


@dataclass(frozen=True)
class _File:
    items: list[Item]
    parts: list[Path]
    channels: tuple[str, ...]
    sfreq: float
    device: tuple[object, ...]
    spans_s: list[float]


def import_own(items: list[Item], target: Path, problems: Problems, progress: Progress) -> Imported:
    """``problems`` holds what was wrong with the listing, to be reported along with the rest."""
    notices: list[str] = []
    items = unify_labels(items, notices)
    check_subjects(items, problems)
    by_path: dict[Path, list[Item]] = defaultdict(list)
    for item in items:
        by_path[item.path.resolve()].append(item)
    files, duplicates = [], DuplicateFinder()
    for own in progress.track(list(by_path.values()), description="Checking"):
        with problems.noting(own[0].where):
            files.append(_check_file(own, duplicates, problems, notices))
    channels = _shared_channels(files, problems, notices)
    classes = _classes(items, problems, notices)
    problems.raise_if_any()

    labelling = next(iter(classes))
    labelled = [(file, label) for file in files for item in file.items if (label := item.labels.get(labelling))]
    warnings = (
        confound("sampling rate", ((round(file.sfreq), label) for file, label in labelled)),
        confound("device or file format", ((file.device, label) for file, label in labelled)),
    )
    with replacing_folder(target) as folder:
        recordings = [_copy(file, folder, f"{number:04}") for number, file in enumerate(files, 1)]
        index = Index(channels=channels, classes=classes, recordings=recordings)
        write_json(folder / INDEX_FILE, index.model_dump(mode="json"))
    typical_s = statistics.median(length for file in files for length in file.spans_s)
    window_s = min(_WINDOW_S, max(1, math.floor(typical_s * 8 + 1e-6)) / 8)
    return Imported(index, window_s, [*dict.fromkeys(notices), *filter(None, warnings)])


def _check_file(items: list[Item], duplicates: DuplicateFinder, problems: Problems, notices: list[str]) -> _File:
    first = items[0]
    recording = read_recording(first.path, first.hints)
    with about(first.path):
        check_amplitudes(recording)
    notices += recording.warnings
    if twin := duplicates.twin_of(first.where, recording.pick(sorted(recording.channels))):
        problems.add(
            f"{first.where}: {first.path.name} holds the same signal as the file of {twin}, which is leakage. "
            "List each recording once."
        )
    spans = []
    for item in items:
        with problems.noting(item.where):
            if item.subject != first.subject:
                raise UserError(
                    f"{item.path.name} is also listed under subject {first.subject}, in {first.where}, which is "
                    "leakage. List each recording once."
                )
            if item.hints != first.hints:
                raise UserError(f"its sfreq, channels or unit differ from {first.where}. Make them the same.")
            spans += _spans(item, recording)
    spans.sort(key=lambda span: span.onset_s)
    for earlier, later in pairwise(spans):
        if later.onset_s < (earlier.end_s or math.inf) - 0.5 / recording.sfreq:
            problems.add(
                f"{later.where}: {later.path.name} is already listed for this time, in {earlier.where}, which "
                "is leakage. List each recording once, or give spans that do not overlap."
            )
    parts = companions(first.path) if first.path.suffix.lower() in SUFFIXES else []
    if outside := [part for part in parts if part.parent != first.path.resolve().parent]:
        raise UserError(f"{first.path.name} refers to {outside[0]}. Keep a recording's files in one folder.")
    kept = [part for span in spans for part in recording.within(span.onset_s, span.end_s or math.inf)]
    return _File(
        spans,
        [first.path, *parts],
        recording.channels,
        recording.sfreq,
        (first.path.suffix.lower(), frozenset(recording.channels), frozenset(recording.dropped)),
        [(stop - start) / recording.sfreq for start, stop, _ in kept],
    )


def _spans(item: Item, recording: Recording) -> list[Item]:
    """An annotation without a duration lasts until the next one."""
    if item.annotation is None:
        if not recording.within(item.onset_s, item.end_s or math.inf):
            raise UserError(f"{item.path.name} has no signal at {item.onset_s:g} s. Give times in seconds.")
        return [item]
    notes, spans = sorted(recording.annotations), []
    for onset_s, duration_s, text in notes:
        if text.casefold().split() == item.annotation.casefold().split():
            following = next((note.onset_s for note in notes if note.onset_s > onset_s), None)
            lasts = duration_s > 1.5 / recording.sfreq  # BrainVision gives each marker one sample
            spans.append(replace(item, onset_s=onset_s, end_s=onset_s + duration_s if lasts else following))
    if not spans:
        texts = list(dict.fromkeys(note.text for note in notes))[:20]
        hint = suggest(item.annotation, texts) if texts else "Give onset_s and duration_s instead."
        raise UserError(f"{item.path.name} has no annotation '{item.annotation}'. {hint}")
    return spans


def _shared_channels(files: list[_File], problems: Problems, notices: list[str]) -> tuple[str, ...]:
    """Those that every recording has, as long as that keeps half of the usual number."""
    everyone = list(dict.fromkeys(name for file in files for name in file.channels))
    shared = tuple(name for name in everyone if all(name in file.channels for file in files))
    usual = [name for name in everyone if 2 * sum(name in file.channels for file in files) >= len(files)]
    for file in files:
        if missing := " ".join(name for name in usual or everyone if name not in file.channels):
            lack = f"{file.items[0].where if file.items else ''}: {file.parts[0].name} lacks {missing}"
            if 2 * len(shared) < max(len(usual), 1):
                problems.add(f"{lack}. Leave it out, or name its channels in the column channels.")
            notices.append(f"{lack}, so no recording uses them.")
    if unused := [name for name in everyone if name not in usual and name not in shared]:
        notices.append(f"Few recordings have {' '.join(unused)}, so none uses them.")
    return shared


def _classes(items: list[Item], problems: Problems, notices: list[str]) -> dict[str, tuple[str, ...]]:
    found = {key: {item.labels[key] for item in items if key in item.labels} for key in ("label", "gender", "age")}
    classes = {key: tuple(sorted(names, key=AGES.index if key == "age" else str)) for key, names in found.items()}
    classes = {key: names for key, names in classes.items() if len(names) > 1}
    if items and not classes:
        problems.add(f"all recordings have the same class, as in {items[0].where}. A model needs two or more.")
    if (n_subjects := len({item.subject for item in items})) < 3:
        notices.append(f"With {n_subjects} subjects none can be held out: only other protocols will run.")
    return classes


def _copy(file: _File, folder: Path, name: str) -> OwnRecording:
    (folder / name).mkdir()
    for part in file.parts:
        shutil.copyfile(part, folder / name / part.name)
    first = file.items[0]
    return OwnRecording(
        path=f"{name}/{file.parts[0].name}",
        subject=first.subject,
        session=first.session,
        hints=first.hints,
        spans=[OwnSpan(labels=item.labels, onset_s=item.onset_s, end_s=item.end_s) for item in file.items],
    )
