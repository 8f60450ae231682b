"""Adding a published dataset or a user's own recordings to a workspace, with the experiments that they allow."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from eegops.config.section import NAME_PATTERN
from eegops.datasets.catalogue import DATASETS, SHARED_NAMES
from eegops.datasets.own import INDEX_FILE, LabelOptions
from eegops.datasets.restrictions import is_held_out
from eegops.datasets.timelines import count_windows
from eegops.errors import UserError, suggest
from eegops.files import write_text
from eegops.importing.bids import is_bids, read_bids
from eegops.importing.importer import ImportedDataset
from eegops.importing.items import Item
from eegops.importing.manifest import read_manifest
from eegops.importing.own import Imported, import_own
from eegops.importing.problems import Problems, list_files
from eegops.importing.storing import Changes
from eegops.importing.study import Study
from eegops.importing.window import USUAL_WINDOW_S
from eegops.reports.timeline import timeline_page
from eegops_flows.steps.study_experiments import TRAITS, define_experiments
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.params_file import enable_experiment
from eegops_flows.workspace.raw_data import add_dataset, adding, require_pulled


@dataclass(frozen=True)
class Added:
    """The outcome of :func:`add_data`."""

    folder: Path
    notices: list[str]
    """What the user should be told, warnings included."""
    newly_enabled: bool
    """Whether the experiment was put under ``pipeline`` in params.yaml just now."""
    changes: Changes
    """What is new or gone. It is false if the dataset's recordings are as they were."""
    is_held_out: bool
    windows: dict[str, Counter[str]]
    """The windows of each person, by class, before cleaning."""
    timeline: Path | None = None
    """The page that a dry run wrote."""


def add_data(
    workspace: WorkspaceFolder,
    name: str,
    path: str | Path | None = None,
    *,
    console: Console,
    manifest: Path | None = None,
    label: str | None = None,
    classes: Sequence[str] = (),
    append: bool = False,
    holdout: bool = False,
    dry_run: bool = False,
    skip_unreadable: bool = False,
    until: str | None = None,
    duration_s: float | None = None,
    trial_s: tuple[float, float] | None = None,
) -> Added:
    """Check recordings, copy them to ``data/``, pin them and enable their experiment, as `eegops data add` does."""
    workspace.params()  # a broken params.yaml is reported before anything is copied
    if manifest and path:
        raise UserError("both a path and --manifest are given. Keep one.")
    is_own = manifest or label or (name in SHARED_NAMES and path and is_bids(Path(path).expanduser()))
    source, is_published = manifest or path, name in DATASETS and not is_own
    if not is_published:
        if not source:
            raise UserError(f"unknown dataset '{name}'. {suggest(name, DATASETS)} For your own, give --manifest FILE.")
        _check_name(workspace, name)
    if append:
        require_pulled(workspace, name)
    was_held_out = is_held_out(workspace.data / name)
    holdout = holdout or (append and was_held_out)
    if holdout:
        _check_unused(workspace, name)

    imported: Imported | ImportedDataset
    if is_published:
        own_flags = {"--classes": classes, "--skip-unreadable": skip_unreadable, "--until": until}
        for flag, value in (own_flags | {"--duration": duration_s, "--trial": trial_s}).items():
            if value:
                raise UserError(f"{flag} is for your own recordings. Add {name} without it.")
        copy = str(path) if path else None
        imported = add_dataset(workspace, name, copy, console, append=append, holdout=holdout, dry_run=dry_run)
        notices, window_s = list(imported.notices), USUAL_WINDOW_S
    else:
        options = LabelOptions(
            classes=tuple(classes), bids_label=label, until=until, duration_s=duration_s, trial_s=trial_s
        )
        problems = Problems(skip_unreadable=skip_unreadable)
        listing = Path(source or "").expanduser()
        with adding(workspace, name, console, dry_run=dry_run) as progress, _advising(listing):
            study = Study(workspace.data / name, append=append)
            options = _as_before(options, study, listing, problems)
            items = _list_items(listing, options, label, problems)
            imported = import_own(items, study, options, problems, progress, holdout=holdout, dry_run=dry_run)
        notices, window_s = list(imported.notices), imported.window_s
        if not dry_run:
            notices += define_experiments(workspace, name, imported, holdout=holdout, append=bool(study.appended_to))
        elif imported.window_cause:
            notices.append(f"Warning: a window of {window_s:g} s would fit, because {imported.window_cause}.")
    notices += _about_changes(name, imported.changes, append=append, dry_run=dry_run)
    if was_held_out and not holdout:
        notices.append(f"Warning: {name} was held out, and without --holdout it may be trained on.")

    experiment = workspace.params().experiments.get(name)
    has_own_trials = isinstance(imported, Imported) and imported.index.options.trial_s and not append
    window_s = experiment.window_s if experiment and not has_own_trials else window_s
    page = workspace.reports / f"{name}-timeline.html" if dry_run else None
    if page:
        write_text(page, timeline_page(name, imported.timelines, window_s, notices))
    is_unchanged = append and not imported.changes
    enabled = not (dry_run or holdout or is_unchanged) and enable_experiment(workspace, name)
    windows = count_windows(imported.timelines, window_s)
    return Added(workspace.data / name, notices, enabled, imported.changes, holdout, windows, page)


@contextmanager
def _advising(listing: Path) -> Iterator[None]:
    """Where an error advises a manifest's column and the recordings came as BIDS, say how to get a manifest."""
    try:
        yield
    except UserError as error:
        if listing.is_dir() and "manifest's column" in str(error):
            advice = "BIDS takes no such options: correct the sidecars, or draft a manifest with `eegops data scan`."
            raise UserError(f"{error}\n{advice}") from error
        raise


def _as_before(options: LabelOptions, study: Study, source: Path, problems: Problems) -> LabelOptions:
    """Fill in what is not given from how a study that is appended to was labelled."""
    if not study.appended_to:
        return options
    before, given = study.appended_to.options, options.model_dump(exclude_defaults=True)
    if options.until or options.duration_s:
        given = {"until": None, "duration_s": None} | given
    options = before.model_copy(update=given)
    if not study.appended_to.is_from_earlier_release:
        return options
    if source.is_dir() and is_bids(source) and not options.bids_label:
        raise UserError(
            f"{study.folder.name} was added by an earlier release, which did not record what labels it. "
            "Give --label as you did then; without one, it was task."
        )
    if not options.classes and (classes := study.appended_to.classes.get("label")):
        problems.notice(f"Only the study's classes are kept: {', '.join(classes)}. To add others, give --classes.")
        return options.model_copy(update={"classes": classes})
    return options


def _list_items(source: Path, options: LabelOptions, given_label: str | None, problems: Problems) -> list[Item]:
    if not source.exists():
        raise UserError(f"{source} does not exist. Give a BIDS folder, or a table with --manifest FILE.")
    if source.is_dir():
        if not is_bids(source):
            raise UserError(
                f"{source} is no BIDS folder. List its recordings in a table, and give --manifest FILE. "
                "`eegops data scan FOLDER` drafts one."
            )
        return read_bids(source, options.bids_label or "task", problems)
    if given_label:
        raise UserError("--label is for BIDS folders. Give a manifest's labels in its column label or label_column.")
    return read_manifest(source, problems)


def _about_changes(name: str, changes: Changes, *, append: bool, dry_run: bool) -> list[str]:
    notices = []
    if append and changes.new_recordings:
        people = f", with the new subjects {', '.join(changes.new_subjects)}" if changes.new_subjects else ""
        notices.append(f"{len(changes.new_recordings)} recordings are new{people}.")
    if changes.relabelled_recordings:
        notices.append(f"These differ from what {name} had: {list_files(list(changes.relabelled_recordings))}.")
    if changes.dropped_recordings:
        people = f", and with them the subjects {', '.join(changes.dropped_subjects)}" * bool(changes.dropped_subjects)
        lost = f"{name} {'would lose' if dry_run else 'loses'} {list_files(list(changes.dropped_recordings))}{people}"
        back = "To get them back, add their files again with --append, or restore data.dvc and run `dvc checkout`."
        notices.append(f"Warning: {lost}. {'To keep them, add --append.' if dry_run and not append else back}")
    return notices


def _check_unused(workspace: WorkspaceFolder, name: str) -> None:
    if enabled := [key for key, dataset in workspace.params().pipeline.experiments.items() if dataset == name]:
        raise UserError(
            f"the pipeline trains on {name}, so it cannot be held out. Choose another name, or remove "
            f"{', '.join(enabled)} from pipeline.experiments in params.yaml."
        )


def _check_name(workspace: WorkspaceFolder, name: str) -> None:
    if not re.fullmatch(NAME_PATTERN, name):
        raise UserError(f"'{name}' cannot name a dataset. Use letters, digits, hyphens and underscores.")
    folder, experiments = workspace.data / name, workspace.params().experiments
    holds_published = folder.is_dir() and not (folder / INDEX_FILE).is_file()
    is_published = name in DATASETS and (name not in SHARED_NAMES or holds_published)
    if is_published or (name in experiments and name not in (*TRAITS, experiments[name].dataset)):
        raise UserError(f"the name {name} is taken. Choose another for your own recordings.")
