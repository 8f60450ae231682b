"""Importing a user's own recordings: all of them, validated, or nothing."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rich.progress import Progress

from eegops.datasets.own import Index, LabelOptions
from eegops.datasets.restrictions import RESTRICTIONS_FILE, read_restrictions, recording_digest, withdrawn_recordings
from eegops.datasets.timelines import Timeline
from eegops.errors import UserError
from eegops.importing import labels
from eegops.importing.channels import avoid_bad_channels, shared_channels
from eegops.importing.checking import CheckedFile, ListedFile, check_file, reopen_file
from eegops.importing.duplicates import DuplicateFinder
from eegops.importing.items import Item
from eegops.importing.problems import Problems, list_files
from eegops.importing.spans import separate_spans
from eegops.importing.storing import Changes
from eegops.importing.study import Study
from eegops.importing.window import check_yield, choose_window_s
from eegops.recordings.reading import companions
from eegops.runtime.channels import channel_key
from eegops.runtime.trials import marker_key

_SHORTEST_TRIAL_S = 0.0625


@dataclass(frozen=True)
class Imported:
    index: Index
    window_s: float
    """A trial's length, the usual window, or less if the labelled signal comes in shorter pieces."""
    window_cause: str
    """Why the window is shorter than usual. Empty if it is not."""
    timelines: list[Timeline]
    changes: Changes
    notices: list[str]


def import_own(
    items: list[Item],
    study: Study,
    options: LabelOptions,
    problems: Problems,
    progress: Progress,
    *,
    holdout: bool = False,
    dry_run: bool = False,
) -> Imported:
    """Check the listed recordings, and copy them to the study's folder with their ``dataset.json``.

    ``problems`` holds what was wrong with the listing, to be reported along with the rest.
    """
    items, options = _with_options(items, options, study)
    labels.check_subjects([*study.subjects(), *((item.subject, item.where) for item in items)], problems)
    listed = _list_files(items, study.folder, problems)
    files = _settle_spans(_check_files(listed, study, options, problems, progress), study, options.classes, problems)
    files, channels = _choose_channels(files, study, problems)
    problems.raise_if_any()
    _check_nothing_is_lost(files, study, problems)
    if not files:
        raise UserError("\n".join(["no labelled recording is left to add.", *problems.notices]))
    spans = [span for file in files for span in file.spans]
    if not (found := labels.find_classes(spans, problems)):
        cause = f"all recordings have the same class, as in {spans[0].where}. A model needs two or more."
        raise UserError("\n".join([cause, *problems.notices]))

    labelling = next(iter(found))
    if not holdout:
        labels.check_study_size(spans, labelling, problems)
    labelled = [(file, label) for file in files for span in file.spans if (label := span.labels.get(labelling))]
    labels.check_confound("sampling rate", ((round(file.sfreq), label) for file, label in labelled), problems)
    labels.check_confound("device or file format", ((file.device, label) for file, label in labelled), problems)
    if options.trial_s:
        window_s, cause = round(options.trial_s[1] - options.trial_s[0], 9), ""
    else:
        window_s, cause = choose_window_s(files, labelling, problems)
    check_yield(files, labelling, window_s, problems)
    if options.classes and study.appended_to:  # later appends keep all of the study's classes too
        options = options.model_copy(update={"classes": found.get("label", options.classes)})
    index = Index(channels=channels, classes=found, options=options, recordings=[], left_out=tuple(problems.left_out))
    index, changes, notices = study.update(files, index, holdout=holdout, dry_run=dry_run)
    timelines = [file.timeline(labelling) for file in files]
    return Imported(index, window_s, cause, timelines, changes, [*problems.notices, *notices])


def _with_options(items: list[Item], options: LabelOptions, study: Study) -> tuple[list[Item], LabelOptions]:
    """Give the command's rule to the items that have none of their own, and settle the study's trial window."""
    given = {"--until": options.until, "--duration": options.duration_s, "--trial": options.trial_s}
    flags = [flag for flag, value in given.items() if value is not None]
    if len(flags) > 1:
        raise UserError(f"both {' and '.join(flags)} say how long a span lasts. Keep one.")
    if options.duration_s is not None and not 0 < options.duration_s < math.inf:
        raise UserError(f"--duration is {options.duration_s:g}. Give a number of seconds above 0.")
    trials_s = {trial_s for trial_s in (options.trial_s, *(item.trial_s for item in items)) if trial_s}
    if study.appended_to and trials_s - {study.appended_to.options.trial_s}:
        raise UserError("these trials are not those of the study. Give the same, or add all of it without --append.")
    if len(trials_s) > 1:
        raise UserError("the trials have different starts or ends, and a model has one window. Make them the same.")
    if trial_s := next(iter(trials_s), None):
        _check_trials(items, trial_s, options)
        return [replace(item, trial_s=trial_s) for item in items], options.model_copy(update={"trial_s": trial_s})
    is_open = [item.is_rule and item.until is None and item.end_s is None for item in items]
    if flags and items and not any(is_open) and not study.appended_to:
        raise UserError(
            f"{flags[0]} has no effect: it ends spans that start at events, and none lacks an end. Drop it."
        )
    end_s = options.duration_s
    ended = (replace(item, until=options.until, end_s=end_s and item.onset_s + end_s) for item in items)
    return [new if opened else old for old, new, opened in zip(items, ended, is_open, strict=True)], options


def _check_trials(items: list[Item], trial_s: tuple[float, float], options: LabelOptions) -> None:
    if not _SHORTEST_TRIAL_S <= trial_s[1] - trial_s[0] < math.inf:
        raise UserError(f"a trial from {trial_s[0]:g} to {trial_s[1]:g} s is too short. Give its start, then its end.")
    if options.until or options.duration_s:
        raise UserError("--until and --duration have no effect on trials. Drop them.")
    for item in items:
        if item.until or item.end_s is not None or (item.is_rule and item.onset_s):
            raise UserError(f"{item.where}: a trial's window is set by its start and end. Empty the row's other times.")
    if items and not any(item.is_rule or item.onset_s for item in items):
        raise UserError("trials need events. Name their markers under annotation, or label a BIDS folder by event.")


def _list_files(items: list[Item], folder: Path, problems: Problems) -> list[ListedFile]:
    """Each listed recording once, with its files and their checksum. Those of people who withdrew are left out."""
    restrictions, withdrawn = read_restrictions(folder), withdrawn_recordings(folder.parent)
    by_path: dict[Path, list[Item]] = defaultdict(list)
    for item in items:
        by_path[item.path.resolve()].append(item)
    uses = Counter(own[0].path.name for own in by_path.values())
    listed, n_withdrawn = [], Counter[str]()
    for own in by_path.values():
        path, subject = own[0].path, own[0].subject
        if restrictions.names(subject):
            n_withdrawn[subject] += 1
            continue
        with problems.reading(path, subject, own[0].where):
            if not path.exists():
                raise UserError(f"{path} is not a file. Paths are relative to the manifest.")
            others = companions(path)
            if path.is_file() and (outside := [part for part in others if part.parent != path.parent.resolve()]):
                raise UserError(f"{path.name} refers to {outside[0]}. Keep a recording's files in one folder.")
            files = [path, *others] if path.is_file() else others
            if (digest := recording_digest(files)) in withdrawn:
                n_withdrawn[subject] += 1
                continue
            name = path.name if uses[path.name] == 1 else f"{path.parent.name}/{path.name}"
            listed.append(ListedFile(own, name, files, digest))
    problems.left_out = [entry for entry in problems.left_out if not restrictions.names(entry.subject)]
    for subject, count in n_withdrawn.items():
        problems.notice(
            f"Warning: subject {subject} has withdrawn, as {RESTRICTIONS_FILE} records, so their {count} recordings "
            "are left out. Take them off the list, and delete the originals."
        )
    return listed


def _check_files(
    listed: list[ListedFile], study: Study, options: LabelOptions, problems: Problems, progress: Progress
) -> list[CheckedFile]:
    """Check the listed files. They follow those of an appended study, in which a known one keeps its place."""
    duplicates, files, seen = DuplicateFinder(), list[CheckedFile](), set[str]()
    places = {stored.digest: place for place, stored in enumerate(study.kept)}
    digests = {file.digest for file in listed}

    def reopen(digest: str) -> None:
        stored = study.kept[places[digest]]
        path = study.folder / stored.recording.path
        with problems.noting():
            files.append(reopen_file(stored.recording, path, stored.files, digest, options.trial_s, duplicates))

    for digest in progress.track([digest for digest in places if digest not in digests], description="Reading"):
        reopen(digest)
    for file in progress.track(sorted(listed, key=lambda file: file.digest not in places), description="Checking"):
        first, is_known = file.items[0], file.digest in places and file.digest not in seen
        seen.add(file.digest)
        if is_known and (subject := study.kept[places[file.digest]].recording.subject) != first.subject:
            problems.add(
                f"{first.where}: {file.name} is in the study already, under subject {subject}, which is leakage. "
                "Correct the subject, or add the whole study again without --append."
            )
        n_checked, n_left_out = len(files), len(problems.left_out)
        classes = (*options.classes, *study.labels_of(file.digest)) if options.classes else ()
        with problems.reading(first.path, first.subject):
            files.append(check_file(file, classes, duplicates, problems, is_new=not is_known))
        if is_known and len(files) == n_checked:  # a bad row must not cost the study a recording that it has
            reopen(file.digest)
            del problems.left_out[n_left_out:]
    problems.n_sound = len(files)
    return sorted(files, key=lambda file: places.get(file.listed.digest, len(places)))


def _settle_spans(
    files: list[CheckedFile], study: Study, classes: Sequence[str], problems: Problems
) -> list[CheckedFile]:
    """Spell each label one way, keep the wanted spans that hold signal, and drop the files that have none.

    A recording that is in an appended study keeps the classes that it has there, whichever are wanted.
    """
    known = [label for names in study.appended_to.classes.values() for label in names] if study.appended_to else []
    spelling, settled = labels.usual_spellings((span for file in files for span in file.spans), known, problems), []
    respelt = [
        [replace(span, labels={key: spelling[label] for key, label in span.labels.items()}) for span in file.spans]
        for file in files
    ]
    if classes:
        problems.raise_if_any()  # a file that could not be read may hold one of the classes
        wanted = labels.wanted_labels((span for spans in respelt for span in spans), classes)
        for file, spans in zip(files, respelt, strict=True):
            kept = set(map(marker_key, (*wanted, *study.labels_of(file.listed.digest))))
            spans[:] = [span for span in spans if marker_key(span.labels.get("label", "")) in kept]
    for file, spans in zip(files, respelt, strict=True):
        if usable := _with_signal(file, separate_spans(spans, file.sfreq, problems), problems):
            settled.append(replace(file, spans=usable))
        else:
            problems.leave_out(file.source.subject, file.name, "it has no labelled signal", file.recording.duration_s)
    return settled


def _check_nothing_is_lost(files: list[CheckedFile], study: Study, problems: Problems) -> None:
    """Refuse an append whose rows would take a recording out of the study."""
    digests = {file.listed.digest for file in files}
    if lost := [Path(stored.recording.path).name for stored in study.kept if stored.digest not in digests]:
        cause = (
            f"the study would lose {list_files(lost)}, and --append removes nothing. "
            "Correct the labels or --classes, or add the whole study again without --append."
        )
        raise UserError("\n".join([cause, *problems.notices]))


def _with_signal(file: CheckedFile, spans: list[Item], problems: Problems) -> list[Item]:
    """The spans that hold signal, with a word about the others."""
    usable = [span for span in spans if file.pieces_s(span)]
    listed, kept = (Counter(span.labels.get("label") for span in own) for own in (spans, usable))
    for label in filter(None, listed - kept):
        share = "Warning: most" if 2 * kept[label] < listed[label] else "some"
        problems.notice(f"{share} spans of '{label}' lie wholly in gaps, in bad spans or past the end.", file.name)
    return usable


def _choose_channels(
    files: list[CheckedFile], study: Study, problems: Problems
) -> tuple[list[CheckedFile], tuple[str, ...]]:
    """The recordings and channels to use. An appended study keeps its channels, which its models rely on."""
    if not study.appended_to:
        return avoid_bad_channels(files, shared_channels(files, problems), problems)
    wanted, fix = study.appended_to.channels, "Leave it out, or add the whole study again without --append."
    for file in files:
        own = set(map(channel_key, file.channels))
        if missing := " ".join(name for name in wanted if channel_key(name) not in own):
            problems.add(f"{file.source.where}: {file.name} lacks {missing}, which the study has. {fix}")
    files, channels = avoid_bad_channels(files, wanted, problems)
    if lost := " ".join(name for name in wanted if name not in channels):
        problems.add(f"a new recording has {lost} marked as bad, which would cost the study that channel. {fix}")
    return files, channels
