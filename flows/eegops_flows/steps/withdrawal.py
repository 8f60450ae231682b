"""Honouring a withdrawn consent: finding all that a workspace and its registry hold of a person, and removing it."""

import hashlib
import json
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console

from eegops.datasets.catalogue import get_dataset
from eegops.datasets.restrictions import withdrawn_recordings
from eegops.errors import UserError, require_known
from eegops.export.manifest import strip_people
from eegops.files import write_text
from eegops.importing.withdrawal import find_subject, remove_subject, subject_files
from eegops.preparation.store import DESCRIPTION_FILE
from eegops.promotion.request import Actor
from eegops.runtime.manifest import MANIFEST
from eegops.tracking import forgetting
from eegops.tracking.follow_up import forget_in_evaluations
from eegops.tracking.forgetting import AffectedRun
from eegops.tracking.location import DATABASE
from eegops.tracking.withdrawals import record_withdrawal
from eegops_flows.steps.preparation import STORE_FILES
from eegops_flows.workspace.cached_copies import cached_copies, holds_windows_of, remove_from_cache
from eegops_flows.workspace.layout import PARAMS_FILE, WorkspaceFolder
from eegops_flows.workspace.past_data import pinned_files
from eegops_flows.workspace.raw_data import adding, pull_dataset
from eegops_flows.workspace.versions import dvc_project


@dataclass(frozen=True)
class Traces:
    """All that is held of one subject of a dataset."""

    dataset: str
    subject: str
    is_in_data: bool
    """False for one who was dropped from the study earlier, and is known from the runs alone."""
    experiments: list[str]
    recordings: list[Path]
    derived: list[Path]
    """Prepared windows, results, pages, downloads and unfinished fits, all of which eegops can write again."""
    cached: set[str]
    """The checksums of their copies in DVC's cache."""
    runs: list[AffectedRun]
    bundles: list[Path]
    """The bundles in ``bundles/`` that were trained on them."""


def find_traces(workspace: WorkspaceFolder, name: str, subject: str, console: Console) -> Traces:
    """Find what is held of a subject. Nothing is removed."""
    params, tracking = workspace.params(), workspace.tracking()
    require_known("dataset", name, sorted({experiment.dataset for experiment in params.experiments.values()}))
    if not (folder := workspace.data / name).is_dir():
        pull_dataset(workspace, name, console)
    if not folder.is_dir():
        raise UserError(f"{folder} is missing. Run `dvc pull data.dvc`, or withdraw them where the recordings are.")
    dataset, is_in_data = get_dataset(name, workspace.data), True
    try:
        subject = find_subject(dataset, folder, subject)
    except UserError:
        if not forgetting.find_affected(tracking, name, subject):
            raise
        is_in_data = False
    recordings = subject_files(dataset, folder, subject) if is_in_data else []
    names = {path.relative_to(folder).as_posix() for path in recordings}
    runs = forgetting.find_affected(tracking, name, subject)
    marked = forgetting.marked_before(tracking, name)
    cached = set().union(*marked.values(), *(run.copies for run in runs))
    with dvc_project(workspace) as repo:
        cached |= cached_copies(repo, dataset, subject, names, withdrawn_recordings(workspace.data))
    experiments = [key for key, experiment in params.experiments.items() if experiment.dataset == name]
    derived = [path for path in _derived_files(workspace, name, subject, experiments, names) if path.exists()]
    cached |= {_md5(path) for path in derived if path.suffix == ".csv"}
    run_ids = {run.run_id for run in runs if run.was_trained_on_them} | set(marked)
    manifests = sorted(workspace.bundles.glob(f"*/{MANIFEST}"))
    bundles = [path.parent for path in manifests if (_read_json(path).get("lineage") or {}).get("run_id") in run_ids]
    return Traces(name, subject, is_in_data, experiments, recordings, derived, cached, runs, bundles)


def withdraw(workspace: WorkspaceFolder, traces: Traces, console: Console) -> list[str]:
    """Remove what ``find_traces`` found, and return what is left for the user to do.

    The registry is told first, so that nothing is trained or promoted with the person from then on. An interrupted
    withdrawal can be run again.
    """
    name, subject, tracking = traces.dataset, traces.subject, workspace.tracking()
    record_withdrawal(tracking, name, subject, by=str(Actor()))
    for run in traces.runs:
        if run.was_trained_on_them:
            forgetting.mark(tracking, run)
    for path in traces.derived:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    for bundle in traces.bundles:
        strip_people(bundle)
    notices = []
    if traces.is_in_data:
        with adding(workspace, name, console):
            notices = remove_subject(get_dataset(name, workspace.data), workspace.data / name, subject)
    cached = traces.cached - set(pinned_files(workspace).values())  # a table without a row of theirs is unchanged
    checklist = workspace.reports / f"withdrawal-{name}-remote-files.txt"
    listed = checklist.read_text(encoding="utf-8").splitlines() if checklist.is_file() else []
    listed += [f"files/md5/{md5[:2]}/{md5[2:]}" for md5 in sorted(cached)]  # once removed, they cannot be found again
    write_text(checklist, "".join(f"{line}\n" for line in dict.fromkeys(listed)))
    with dvc_project(workspace) as repo:
        remove_from_cache(repo, cached)
    forgetting.forget_in_tags(tracking, name, subject)
    forget_in_evaluations(tracking, name, subject, traces.experiments)
    for run in traces.runs:
        forgetting.forget_in_files(tracking, run, subject)
    with tracking.lock:
        forgetting.compact(workspace.root / DATABASE)
    return [*notices, *_left_to_do(workspace, traces, checklist.relative_to(workspace.root))]


def _derived_files(
    workspace: WorkspaceFolder, dataset: str, subject: str, experiments: list[str], recordings: set[str]
) -> Iterator[Path]:
    for description in workspace.prepared.glob(f"*/{DESCRIPTION_FILE}"):
        if description.parent.name in experiments or holds_windows_of(_read_json(description), subject, recordings):
            yield from (description.with_name(name) for name in STORE_FILES)
    for experiment in experiments:
        for table in ("predictions.csv", "subjects.csv"):
            yield from (path for path in workspace.results.glob(f"{experiment}/*/{table}") if _names(path, subject))
        pages = (workspace.reports / f"{experiment}{kind}.html" for kind in ("", "-promotion", "-quality"))
        yield from (page for page in pages if page.is_file() and _names(page, subject))
    fits = workspace.state("jobs").glob("*/fit-*/fit.json")
    yield from {fit.parents[1] for fit in fits if _names(fit, subject)}
    yield workspace.state("downloads") / dataset
    yield from map(workspace.state, ("profiles", "kept", "trained-ahead"))  # release 0.2.0 kept fingerprints and rows


def _left_to_do(workspace: WorkspaceFolder, traces: Traces, checklist: Path) -> Iterator[str]:
    command = f"eegops data withdraw {traces.dataset} {shlex.quote(traces.subject)}"
    yield "Commit data.dvc, run `dvc push`, and train and promote again."
    yield (
        f"On each DVC remote, delete the files that {checklist} lists. "
        "`dvc gc --workspace --cloud` removes them too, but with all other past versions of all data."
    )
    yield f"In each other clone and on each worker, pull and then run `{command}`, which clears its cache."
    yield (
        "Delete or replace the backups from before today, your own copies of their recordings with their rows in your "
        "manifests, and any model of those listed that has been handed out."
    )
    yield "Their name may remain in the names of files, in DVC's lists and in monitoring runs, and in Prefect's logs."
    reports = (path for path in sorted(workspace.reports.rglob("*")) if path.is_file())
    own_files = [workspace.root / PARAMS_FILE, *reports]
    if naming := [str(path.relative_to(workspace.root)) for path in own_files if _names(path, traces.subject)]:
        yield f"These may name them too, so edit them, delete them or write them again: {', '.join(naming[:20])}."
    if any(run.named_in_settings or run.is_personal for run in traces.runs):
        yield (
            "Some runs name them in their settings, and the history of a personal model in its name. "
            "MLflow cannot change those: delete them there, then run `mlflow gc`."
        )


def _names(path: Path, subject: str) -> bool:
    """Whether a text file holds the subject's name as a word, and not as part of a number."""
    text = path.read_bytes().decode(errors="replace")
    return bool(re.search(rf"(?<![\w.:+/-]){re.escape(subject)}(?![\w+/-]|[.:]\d)", text))


def _read_json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _md5(path: Path) -> str:
    return hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest()
