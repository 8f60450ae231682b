"""From a folder of recordings to predictions, and an outside package's model and dataset."""

import csv
import io
import json
import os
import sys

import pytest
from edfio import Patient, Recording

from eegops.datasets.simulated import Simulated, simulate
from support import call, cli, example_in_docs, run, trained, write_edf

pytestmark = pytest.mark.usefixtures("shared_prefect")
LABELS = ("=1+1", "<b>l'été $x$")


def test_a_manifest_needs_no_settings_and_names_stay_text_and_headers_stay_private(new_workspace, tmp_path):
    workspace, rows = new_workspace(), [("path", "subject", "label")]
    private = {"patient": Patient(name="Secretname"), "recording": Recording(equipment_code="Serial123")}
    for subject in range(1, 7):
        for task, label in enumerate(LABELS):
            data = simulate(subject, task=bool(task))
            path = write_edf(tmp_path / f"{subject} é{task}.edf", data, Simulated.channels, 128, **private)
            rows.append((path.name, f"@p'{subject}", label))
    with (tmp_path / "list.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)

    call(workspace, "data", "add", "study", "--manifest", tmp_path / "list.csv")
    (row,) = trained(workspace, "study", "--model", "snn-bands", "--set", "folds=9", "--set", "training.teacher=null")
    assert row["n_subjects"] == 6
    call(workspace, "promote", "study", "--out", "best", "--accept", "above-chance", "--reason", "few people")
    call(workspace, "compare", "study")
    assert "train@study-flagship" in run(workspace, "dvc", "stage", "list", "--name-only").stdout

    outputs = [call(workspace, "predict", "best", tmp_path / f"6 é{task}.edf").stdout for task in (0, 1)]
    rows = [row for output in outputs for row in csv.DictReader(io.StringIO(output))]
    assert list(rows[0]) == ["onset_s", "label", *(f"p_{label}" for label in sorted(LABELS))]
    assert {row["label"] for row in rows} == {f"'{LABELS[0]}", LABELS[1]}
    assert "&lt;b&gt;l&#39;été" in (workspace / "best/report.html").read_text()
    (predictions,) = workspace.glob("mlartifacts/study/*/artifacts/predictions.csv")
    assert not [
        cell
        for line in csv.reader(predictions.read_text().splitlines())
        for cell in line
        if cell.startswith(("=", "@"))
    ]
    kept = [workspace / "mlflow.db", *workspace.glob("mlartifacts/**/*.*"), *workspace.glob("best/*")]
    assert not [p for p in kept if p.is_file() and (b"Secretname" in (c := p.read_bytes()) or b"Serial123" in c)]


@pytest.mark.thorough
def test_the_package_in_the_docs_adds_a_model_and_a_dataset(new_workspace, tmp_path):
    workspace, package, files = new_workspace(), tmp_path / "package", tmp_path / "files"
    package.mkdir(), files.mkdir()
    for name in ("pyproject.toml", "eegops_lab.py"):
        (package / name).write_text(example_in_docs("extending.md", name))
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site")
    run(tmp_path, sys.executable, "-m", "pip", "install", *offline, package)
    for subject in range(1, 7):
        for label in ("rest", "task"):
            write_edf(
                files / f"p{subject}_{label}.edf", simulate(subject, task=label == "task"), Simulated.channels, 128
            )

    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    cli(workspace, "data", "add", "lab", files, env=env)
    (row,) = json.loads(cli(workspace, "sweep", "lab", "folds=2", "--model", "log-power", "--json", env=env).stdout)
    assert row["scores"]["auc"] > 0.7
