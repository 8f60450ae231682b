"""Removing a person who has withdrawn from what MLflow keeps of the runs on a dataset.

The models stay, marked. Scores over all people stay too.
"""

import csv
import hashlib
import io
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from mlflow.entities import Run, ViewType
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from eegops.export.manifest import strip_people
from eegops.records import EXCLUSIONS_FILE, SIGNAL_FILE
from eegops.runtime.manifest import MANIFEST
from eegops.tracking.connection import Tracking
from eegops.tracking.history import fetch_record, fetch_table, has_result
from eegops.tracking.registry import list_versions
from eegops.tracking.training_people import forget_subject, trained_on
from eegops.tracking.withdrawals import WITHDRAWN_TAG

_SUBJECT_TAGS = ("train_subjects", "validation_subjects", "test_subjects", "subjects")
_COPIES_TAG = "withdrawn_copies"
_ACCOUNTS = (SIGNAL_FILE, EXCLUSIONS_FILE)
_NAMING_FILES = ("subjects.png", "embedding.png", "quality.html", "promotion")
"""The figures and pages that show single people, and cannot be edited."""


@dataclass
class AffectedRun:
    """A run that names the person. It may have left them out, or got no window from them."""

    run_id: str
    was_trained_on_them: bool
    is_personal: bool
    versions: list[tuple[str, int, list[str]]] = field(default_factory=list)
    """The name, number and aliases of each registered version."""
    bundles: list[str] = field(default_factory=list)
    named_in_settings: bool = False
    copies: set[str] = field(default_factory=set)
    """The MD5 checksums of its files that tell of them, by which DVC's copies of those are found."""


def find_affected(tracking: Tracking, dataset: str, subject: str) -> list[AffectedRun]:
    """The runs on a dataset that still know a subject, deleted ones too."""
    found = []
    for run in _runs(tracking, f"tags.level = 'model' AND params.dataset = '{dataset}'"):
        run_id = run.info.run_id
        trained = subject in trained_on(tracking, run_id)
        tables = (fetch_table(tracking, run_id, name) for name in _ACCOUNTS if has_result(tracking, run_id, name))
        if trained or any(subject in set(table["subject"]) for table in tables):
            settings = fetch_record(tracking, run_id).spec.experiment_settings
            affected = AffectedRun(run_id, trained, is_personal=settings.subject == subject)
            affected.named_in_settings = subject in (*(settings.subjects or ()), *settings.exclude.subjects)
            for version in tracking.client.search_model_versions(f"run_id = '{run_id}'") if trained else ():
                aliases = tracking.client.get_model_version(version.name, version.version).aliases
                affected.versions.append((version.name, int(version.version), list(aliases)))
                affected.bundles += filter(None, [version.tags.get("bundle")])
            affected.copies = _checksums_of_copies(tracking, run_id, subject)
            found.append(affected)
    return found


def mark(tracking: Tracking, affected: AffectedRun) -> None:
    """Tag a run and its versions, which is all that tells of the person once their name is gone."""
    text = f"a person whom it was trained on withdrew on {date.today().isoformat()}"
    for name, number, _ in affected.versions:
        tracking.client.set_model_version_tag(name, str(number), WITHDRAWN_TAG, text)
    with _editable(tracking, run := tracking.client.get_run(affected.run_id)):
        tracking.client.set_tag(affected.run_id, WITHDRAWN_TAG, text)
        copies = dict.fromkeys([*run.data.tags.get(_COPIES_TAG, "").split(), *sorted(affected.copies)])
        tracking.client.set_tag(affected.run_id, _COPIES_TAG, " ".join(list(copies)[:200]))


def marked_before(tracking: Tracking, dataset: str) -> dict[str, set[str]]:
    """The runs on a dataset that any clone has marked, each with its ``copies``, which this clone may still hold."""
    runs = _runs(tracking, f"params.dataset = '{dataset}' AND tags.{WITHDRAWN_TAG} != ''")
    return {run.info.run_id: set(run.data.tags.get(_COPIES_TAG, "").split()) for run in runs}


def forget_in_files(tracking: Tracking, affected: AffectedRun, subject: str) -> None:
    """Remove the subject from a run's files, or all files of their personal model. It can be run again."""
    client, run_id = tracking.client, affected.run_id
    artifacts = get_artifact_repository(client.get_run(run_id).info.artifact_uri, tracking_uri=tracking.uri)
    if affected.is_personal:
        for name in {name for name, _, _ in affected.versions}:
            if list_versions(tracking, name):  # another of their runs may have been first
                client.delete_registered_model(name)
        for file in client.list_artifacts(run_id):
            artifacts.delete_artifacts(file.path)
        with _editable(tracking, client.get_run(run_id)):
            client.delete_run(run_id)
        return
    for name in _NAMING_FILES:
        if has_result(tracking, run_id, name):
            artifacts.delete_artifacts(name)
    with _downloaded(tracking, run_id) as folder:
        changed = [path for path in folder.rglob(MANIFEST) if strip_people(path.parent)]
        # subjects.csv comes last: in an earlier release's run, it is what says that there is work left to do.
        tables = sorted(folder.glob("*.csv"), key=lambda path: path.name == "subjects.csv")
        changed += [path for path in tables if _remove_rows(path, subject)]
        for path in changed:
            client.log_artifact(run_id, str(path), path.parent.relative_to(folder).as_posix().removeprefix(".") or None)
    forget_subject(tracking, run_id, subject)


def _checksums_of_copies(tracking: Tracking, run_id: str, subject: str) -> set[str]:
    with _downloaded(tracking, run_id) as folder:
        paths = [*folder.glob("*.csv"), *folder.rglob(MANIFEST)]
        before = {path: hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest() for path in paths}
        return {
            md5
            for path, md5 in before.items()
            if (strip_people(path.parent) if path.name == MANIFEST else _remove_rows(path, subject))
        }


def forget_in_tags(tracking: Tracking, dataset: str, subject: str) -> None:
    """Remove the subject from the lists of subjects on the runs of folds and searches."""
    for run in _runs(tracking, f"params.dataset = '{dataset}'"):
        for key in _SUBJECT_TAGS:
            names = f" {run.data.tags.get(key, '')} "
            if f" {subject} " in names:
                with _editable(tracking, run):
                    tracking.client.set_tag(run.info.run_id, key, names.replace(f" {subject} ", " ").strip())


def compact(database: Path) -> None:
    """Rewrite an SQLite file, whose free pages may still hold the text that was removed."""
    if database.is_file():
        with suppress(sqlite3.OperationalError), closing(sqlite3.connect(database, timeout=30)) as connection:
            connection.execute("VACUUM")


def _runs(tracking: Tracking, condition: str) -> list[Run]:
    experiments = [experiment.experiment_id for experiment in tracking.client.search_experiments(ViewType.ALL)]
    found: list[Run] = []
    token = None
    while True:
        page = tracking.client.search_runs(experiments, condition, ViewType.ALL, page_token=token)
        found += page
        if not (token := page.token):
            return found


@contextmanager
def _editable(tracking: Tracking, run: Run) -> Iterator[None]:
    """MLflow keeps a deleted run, but changes none, so it is restored meanwhile."""
    was_deleted = run.info.lifecycle_stage == "deleted"
    if was_deleted:
        tracking.client.restore_run(run.info.run_id)
    yield
    if was_deleted:
        tracking.client.delete_run(run.info.run_id)


@contextmanager
def _downloaded(tracking: Tracking, run_id: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as temporary:
        yield Path(tracking.client.download_artifacts(run_id, "", temporary))


def _remove_rows(table: Path, subject: str) -> bool:
    """Remove a subject's rows from a table with a column ``subject``, and return whether there were any."""
    with table.open(encoding="utf-8", newline="") as file:
        headings, *rows = list(csv.reader(file)) or [[]]
    if "subject" not in headings:
        return False
    spellings = (subject, f"'{subject}")  # an apostrophe guards a name that a spreadsheet would take for a formula
    kept = [row for row in rows if row[headings.index("subject")] not in spellings]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([headings, *kept])
    table.write_text(text.getvalue(), encoding="utf-8", newline="")
    return len(kept) < len(rows)
