"""Importing a user's own recordings: all of them, validated, or nothing."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rich.progress import Progress

from eegops.datasets.own import INDEX_FILE, Index, OwnRecording, OwnSpan
from eegops.files import replacing_folder, write_json
from eegops.importing import labels
from eegops.importing.channels import avoid_bad_channels, bad_among, shared_channels
from eegops.importing.checking import CheckedFile, check_file
from eegops.importing.duplicates import DuplicateFinder
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.importing.spans import separate_spans
from eegops.importing.window import choose_window_s


@dataclass(frozen=True)
class Imported:
    index: Index
    window_s: float
    """The usual window, or less if the labelled signal comes in shorter pieces."""
    window_cause: str
    """Why the window is shorter than usual. Empty if it is not."""
    sfreqs: list[float]
    """The rates of the recordings, lowest first."""
    notices: list[str]


def import_own(
    items: list[Item], target: Path, problems: Problems, progress: Progress, *, classes: Sequence[str] = ()
) -> Imported:
    """Check the listed recordings, and copy them to ``target`` with their ``dataset.json``.

    ``problems`` holds what was wrong with the listing, to be reported along with the rest.
    If ``classes`` are given, only spans with those labels are kept.
    """
    labels.check_subjects(items, problems)
    files = _settle_spans(_check_files(items, problems, progress), classes, problems)
    files, channels = avoid_bad_channels(files, shared_channels(files, problems), problems)
    problems.raise_if_any()
    spans = [span for file in files for span in file.spans]
    found = labels.find_classes(spans, problems)
    problems.raise_if_any()

    labelling = next(iter(found))
    labels.check_study_size(spans, labelling, problems)
    labelled = [(file, label) for file in files for span in file.spans if (label := span.labels.get(labelling))]
    labels.check_confound("sampling rate", ((round(file.sfreq), label) for file, label in labelled), problems)
    labels.check_confound("device or file format", ((file.device, label) for file, label in labelled), problems)
    window_s, cause = choose_window_s(files, labelling, problems)
    with replacing_folder(target) as folder:
        recordings = [_copy(file, channels, folder / f"{number:04}") for number, file in enumerate(files, 1)]
        index = Index(channels=channels, classes=found, recordings=recordings)
        write_json(folder / INDEX_FILE, index.model_dump(mode="json"))
    return Imported(index, window_s, cause, sorted({file.sfreq for file in files}), problems.notices)


def _check_files(items: list[Item], problems: Problems, progress: Progress) -> list[CheckedFile]:
    by_path: dict[Path, list[Item]] = defaultdict(list)
    for item in items:
        by_path[item.path.resolve()].append(item)
    uses = Counter(own[0].path.name for own in by_path.values())
    files, duplicates = [], DuplicateFinder()
    for own in progress.track(list(by_path.values()), description="Checking"):
        path = own[0].path
        with problems.noting(own[0].where):
            name = path.name if uses[path.name] == 1 else f"{path.parent.name}/{path.name}"
            files.append(check_file(own, name, duplicates, problems))
    return files


def _settle_spans(files: list[CheckedFile], classes: Sequence[str], problems: Problems) -> list[CheckedFile]:
    """Spell each label one way, keep the wanted spans that hold signal, and drop the files that have none."""
    spelling, settled = labels.usual_spellings((span for file in files for span in file.spans), problems), []
    respelt = [
        [replace(span, labels={key: spelling[label] for key, label in span.labels.items()}) for span in file.spans]
        for file in files
    ]
    if classes:
        problems.raise_if_any()  # a file that could not be read may hold one of the classes
        wanted = labels.wanted_labels((span for spans in respelt for span in spans), classes)
        respelt = [[span for span in spans if span.labels.get("label") in wanted] for spans in respelt]
    for file, spans in zip(files, respelt, strict=True):
        if usable := [span for span in separate_spans(spans, file.sfreq, problems) if file.pieces_s(span)]:
            settled.append(replace(file, spans=usable))
        else:
            problems.notice("no labelled signal is left, so it is not added.", file.name)
    return settled


def _copy(file: CheckedFile, channels: tuple[str, ...], folder: Path) -> OwnRecording:
    source = file.source
    folder.mkdir()
    if source.path.is_dir():
        # Only the contents are copied, so that a read-only original gives a copy that can be replaced.
        for part in (part for part in source.path.rglob("*") if part.is_file()):
            (copy := folder / part.relative_to(source.path.parent)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(part, copy)
    else:
        for part in (source.path, *file.companions):
            shutil.copyfile(part, folder / part.name)
    return OwnRecording(
        path=f"{folder.name}/{source.path.name}",
        subject=source.subject,
        session=source.session,
        hints=source.hints,
        spans=[OwnSpan(labels=span.labels, onset_s=span.onset_s, end_s=span.end_s) for span in file.spans],
        bad_spans_s=source.bad_spans,
        bad_channels=bad_among(file, channels),
    )
