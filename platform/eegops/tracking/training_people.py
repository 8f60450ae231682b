"""What the registry knows of the people that a run was trained on."""

import csv
import json
import re
import tempfile
from pathlib import Path

from eegops.errors import UserError
from eegops.preparation.identity import PEOPLE_FILE, KnownPeople, TrainingPeople
from eegops.preparation.windows import LabelledWindows
from eegops.records import RECORD_FILE, read_record
from eegops.runtime.manifest import MANIFEST
from eegops.tracking.connection import Tracking
from eegops.tracking.history import has_result
from eegops.tracking.registry import MODEL_FOLDER, fetch_result
from eegops.tracking.training_people_0_2 import PeopleInManifest, has_fingerprints

_SUBJECTS_FILE = "subjects.csv"
_ESCAPE = re.compile(r"^'(?=[=+\-@\t\r])")
"""What a table puts before a name that a spreadsheet would take for a formula."""
_MANIFEST_IN_RUN = f"{MODEL_FOLDER}/data/bundle/{MANIFEST}"


def fetch_people(tracking: Tracking, run_id: str) -> TrainingPeople | None:
    """The people of a run, or None if this registry has no such run, or no longer has its files.

    A run from before 0.3 has the names in its table of scores. One of 0.2 has fingerprints in its registered bundle.
    """
    with tempfile.TemporaryDirectory() as temporary:

        def fetch(name: str) -> Path:
            return fetch_result(tracking, run_id, name, Path(temporary))

        if has_result(tracking, run_id, PEOPLE_FILE):
            return TrainingPeople.read(fetch(PEOPLE_FILE))
        if not has_result(tracking, run_id, _SUBJECTS_FILE):
            return None
        dataset = read_record(fetch(RECORD_FILE)).spec.experiment_settings.dataset
        with fetch(_SUBJECTS_FILE).open(encoding="utf-8", newline="") as file:
            subjects = frozenset(_ESCAPE.sub("", row["subject"]) for row in csv.DictReader(file))
        registered = has_result(tracking, run_id, MODEL_FOLDER)
        manifest = json.loads(fetch(_MANIFEST_IN_RUN).read_bytes()) if registered else {}
    if has_fingerprints(manifest):
        return PeopleInManifest(dataset, subjects, manifest=manifest)
    return TrainingPeople(dataset, subjects)


def trained_on(tracking: Tracking, run_id: str) -> frozenset[str]:
    """The names of a run's subjects. Empty if its files are gone."""
    people = fetch_people(tracking, run_id)
    return people.subjects if people else frozenset()


def known_people(tracking: Tracking, run_id: str, data: LabelledWindows, dataset: str) -> KnownPeople:
    """Which subjects of ``data``, from the study ``dataset``, a run was trained on: by name, or by shared signal.

    For a run of eegops 0.2, ``data`` must have the model's channels and rate.
    """
    if not (people := fetch_people(tracking, run_id)):
        raise UserError(f"MLflow run {run_id} no longer says whom it was trained on. Restore its artifacts.")
    return people.recognise(data, dataset)


def forget_subject(tracking: Tracking, run_id: str, subject: str) -> bool:
    """Remove a subject's name and fingerprints from a run's ``people.npz``. Returns whether they were in it."""
    if not has_result(tracking, run_id, PEOPLE_FILE):
        return False
    people = fetch_people(tracking, run_id)
    if not people or subject not in people.subjects:
        return False
    with tempfile.TemporaryDirectory() as temporary:
        people.without(subject).write(path := Path(temporary, PEOPLE_FILE))
        tracking.client.log_artifact(run_id, str(path))
    return True
