"""`data add`, `data scan` and `inspect` in a real workspace."""

import csv
import io
import json
import shutil

import numpy as np
import pytest
import yaml
from edfio import EdfAnnotation

from eegops.datasets.restrictions import is_held_out
from eegops.datasets.simulated import Simulated, simulate
from studies import CHANNELS, noise
from support import call, snapshot, trained, write_edf, write_stew

pytestmark = pytest.mark.slow
MARKERS = [EdfAnnotation(2, None, "rest"), EdfAnnotation(10, None, "<b>task")]


def write_people(folder, people, name="list.csv"):
    folder.mkdir(parents=True, exist_ok=True)
    for n in people:
        write_edf(folder / f"p{n}.edf", noise(n), CHANNELS, 128, annotations=MARKERS)
    rows = [f"p{n}.edf,p{n},{marker.text}" for n in people for marker in MARKERS]
    (folder / name).write_text("\n".join(["path,subject,annotation", *rows]))
    return folder / name


def params(workspace):
    return yaml.safe_load((workspace / "params.yaml").read_text())


def test_a_study_grows_shrinks_and_never_costs_the_user_a_file(new_workspace, tmp_path):
    workspace = new_workspace()
    own = workspace / "data/Default"
    first = write_people(own, range(3))
    (own / "notes.txt").write_text("mine")
    originals = snapshot(own)
    call(workspace, "data", "add", "Default", "--manifest", "data/Default/list.csv")
    assert originals.items() <= snapshot(own).items()

    more = write_people(tmp_path / "a b%20?{x}'\"[1]", range(3, 5))
    assert "new subjects p3, p4" in call(workspace, "data", "add", "Default", "--manifest", more, "--append").stderr
    before = snapshot(own), (workspace / "data.dvc").read_text()
    assert "Nothing is new" in call(workspace, "data", "add", "Default", "--manifest", more, "--append").stdout
    assert (snapshot(own), (workspace / "data.dvc").read_text()) == before

    replaced = call(workspace, "data", "add", "Default", "--manifest", more).stderr
    assert "the subjects p0, p1, p2. To get them back, add their files again with --append" in replaced
    assert originals.items() <= snapshot(own).items()
    call(workspace, "data", "add", "Default", "--manifest", first, "--append")
    assert len({row["subject"] for row in json.loads((own / "dataset.json").read_text())["recordings"]}) == 5

    (workspace / "data/linked").symlink_to(more.parent)
    linked = snapshot(more.parent)
    refused = call(workspace, "data", "add", "linked", "--manifest", "data/linked/list.csv", check=False)
    assert (refused.returncode, snapshot(more.parent)) == (1, linked)
    assert "is a link" in refused.stderr


def test_a_draft_is_tried_without_adding_and_then_added_as_trials_that_are_held_out(new_workspace, tmp_path):
    workspace = new_workspace()
    write_people(tmp_path / "in", range(3)).unlink()
    (manifest := tmp_path / "draft.csv").write_text(call(workspace, "data", "scan", tmp_path / "in").stdout)
    before = snapshot(workspace / "data"), params(workspace), (workspace / "data.dvc").read_text()
    tried = call(workspace, "data", "add", "lab", "--manifest", manifest, "--dry-run")
    assert ["all", "15", "12"] in [line.split() for line in tried.stdout.splitlines()]
    assert "6 rows are marked as guesses" in tried.stderr
    assert (snapshot(workspace / "data"), params(workspace), (workspace / "data.dvc").read_text()) == before
    page = (workspace / "reports/lab-timeline.html").read_text()
    assert ("&lt;b&gt;task" in page, "<b>task" in page) == (True, False)

    call(workspace, "data", "add", "lab", "--manifest", manifest, "--trial", "-0.25,1", "--holdout")
    settings = params(workspace)["experiments"]["lab"]
    assert (settings["labelling"], settings["start_s"], settings["window_s"]) == ("trial", -0.25, 1.25)
    assert (is_held_out(workspace / "data/lab"), "lab" in params(workspace)["pipeline"]["experiments"]) == (True, False)
    assert "was held out" in call(workspace, "data", "add", "lab", "--manifest", manifest).stderr
    assert params(workspace)["experiments"]["lab"] == {
        "dataset": "lab",
        "labelling": "label",
        "window_s": 2,
        "sfreq": 128,
    }

    events = json.loads(call(workspace, "inspect", tmp_path / "in/p0.edf", "--json").stdout)["events"]
    assert events == {"annotations": {"<b>task": 1, "rest": 1}}
    assert call(workspace, "inspect", tmp_path / "in/p0.edf", "--plot", manifest, check=False).returncode == 1


def test_a_published_dataset_replaces_only_what_eegops_put_there(new_workspace, tmp_path):
    workspace = new_workspace()
    shutil.copytree(write_stew(tmp_path / "one", subjects=(1,)), workspace / "data/stew")
    other = write_stew(tmp_path / "two", subjects=(2,))
    assert "did not put there" in call(workspace, "data", "add", "stew", other, check=False).stderr
    call(workspace, "data", "add", "stew", other, "--append")
    (workspace / "data/stew/notes.txt").write_text("mine")
    assert "the subjects 01" in call(workspace, "data", "add", "stew", other).stderr
    assert {path.name for path in (workspace / "data/stew").iterdir()} == {*map(str, snapshot(other)), "notes.txt"}


def test_trials_go_from_a_manifest_to_a_prediction_at_each_event(new_workspace, tmp_path):
    workspace, rows = new_workspace(), ["path,subject,annotation"]
    cues = [EdfAnnotation(1.1 + 2 * n, None, "rest" if n < 15 else "task") for n in range(30)]
    for subject in range(1, 9):
        data = np.hstack([simulate(subject, task=task)[:, : 30 * 128] for task in (False, True)])
        write_edf(tmp_path / f"{subject}.edf", data, Simulated.channels, 128, annotations=cues)
        rows += [f"{subject}.edf,{subject},{label}" for label in ("rest", "task")]
    (tmp_path / "list.csv").write_text("\n".join(rows))
    call(workspace, "data", "add", "cued", "--manifest", tmp_path / "list.csv", "--trial", "-0.9,0.8")
    trained(workspace, "cued", "--model", "covariance")
    call(workspace, "promote", "cued", "--out", "best")
    assert "--events" in call(workspace, "predict", "best", tmp_path / "8.edf", check=False).stderr
    output = call(workspace, "predict", "best", tmp_path / "8.edf", "--events", "rest,task").stdout
    rows = list(csv.DictReader(io.StringIO(output)))
    assert [float(row["onset_s"]) for row in rows] == pytest.approx([cue.onset - 0.9 for cue in cues], abs=0.01)
    assert sum(row["label"] == cue.text for row, cue in zip(rows, cues, strict=True)) > 22


def test_appending_to_a_study_of_an_earlier_release_keeps_its_labels(new_workspace, tmp_path):
    workspace = new_workspace()
    for n in range(2):
        (own := tmp_path / f"bids/sub-{n}/eeg").mkdir(parents=True)
        write_edf(own / f"sub-{n}_task-a_eeg.edf", noise(n), CHANNELS, 128)
        events = "onset duration trial_type\n0 6 rest\n6 6 task\n12 6 pause"
        (own / f"sub-{n}_task-a_events.tsv").write_text(events.replace(" ", "\t"))
    adding = ("data", "add", "mine", tmp_path / "bids")
    call(workspace, *adding, "--label", "event", "--classes", "rest,task")
    content = json.loads((index := workspace / "data/mine/dataset.json").read_text())
    del content["options"]
    index.write_text(old := json.dumps(content | {"format_version": 2}))
    assert "Give --label" in call(workspace, *adding, "--append", check=False).stderr
    assert "Nothing is new" in call(workspace, *adding, "--append", "--label", "event").stdout
    assert index.read_text() == old
