"""Write the fixtures of this folder with the code of release 0.1.0.

    PYTHONPATH=tests python -m release.make_fixtures [recipes]

It takes the release from git, and needs some minutes, or seconds for the recipes alone. The recordings are generated:
noise, with rhythms that differ between rest and task.
Run it only to add a fixture, never to make a failing test pass.
"""

import csv
import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from edfio import Edf, EdfSignal
from ruamel.yaml import YAML

from release.surface import LISTED_MEMBERS, PUBLIC_NAMES, describe_class, describe_help, json_keys

RELEASE = "cc66155"
HERE = Path(__file__).resolve().parent
FIXTURES = HERE / "0.1.0"
CHANNELS, SFREQ = ("Fz", "Pz", "O1", "O2"), 128
COMMANDS = (
    *("init", "demo", "data add", "data quality", "inspect", "train", "compare", "sweep", "tune", "reproduce"),
    *("promote", "rollback", "history", "lineage", "retrain", "predict", "up", "down", "worker", "doctor"),
)
JSON_COMMANDS = (
    "inspect new.edf",
    "lineage models:/sums@champion",
    "compare sums",
    "doctor",
    "train sums --model covariance --seed 1",
    "sweep sums options.c=0.1,1 --model covariance",
    "tune sums options.c=0.1,1 --model covariance",
    "retrain models:/sums/1",
)
JSON_FILES = ("bundles/dense/bundle.json", "bundles/dense/report.json", "results/sums/flagship/metrics.json")


def run(folder, *command):
    print(*command, file=sys.stderr, flush=True)
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def write_recording(path, seed, task, seconds=34):
    rng, time = np.random.default_rng(seed), np.arange(seconds * SFREQ) / SFREQ
    data = rng.normal(0, 8, (len(CHANNELS), len(time)))
    for hz, uv, where in ((10, 4 if task else 8, [0.2, 1, 1, 1]), (6, 7 if task else 3, [1, 0.4, 0.1, 0.1])):
        swell = np.repeat(rng.uniform(0.5, 1.5, seconds), SFREQ)
        data += np.outer(where, uv * swell * np.sin(2 * np.pi * (hz + rng.uniform(-0.5, 0.5)) * time))
    signals = [
        EdfSignal(np.round(x), SFREQ, label=name, physical_dimension="uV", physical_range=(-32768, 32767))
        for name, x in zip(CHANNELS, data, strict=True)
    ]
    Edf(signals).write(path)


def code_block(source, page, name):
    (block,) = re.findall(rf"```\w+\n(# {re.escape(name)}\n.*?)```", (source / "docs" / page).read_text(), re.DOTALL)
    return block


def make_workspace(source, folder):
    """Use the release as a user would, with small models."""
    rows = [(f"p{n}_{label}.edf", f"p{n}", label) for n in range(1, 9) for label in ("rest", "task")]
    for seed, (name, _, label) in enumerate(rows):
        write_recording(folder / name, seed, label == "task")
    (folder / "list.csv").write_text("\n".join(map(",".join, [("path", "subject", "label"), *rows])))
    run(folder, "eegops", "init", "study")
    study = folder / "study"
    for name in ("data", ".dvc/cache"):  # the simulated recordings would take 4 MB
        shutil.rmtree(study / name)
    (study / "data.dvc").unlink()
    write_recording(study / "new.edf", 100, task=False, seconds=44)
    (study / "earbud.yaml").write_text(code_block(source, "promotion.md", "earbud.yaml"))
    run(study, "eegops", "data", "add", "sums", "--manifest", "../list.csv")

    yaml = YAML()
    params = yaml.load(study / "params.yaml")
    del params["pipeline"]["experiments"]["simulated"]
    params["pipeline"]["models"] = ["flagship"]
    params["evaluation"]["folds"], params["compute"]["workers"] = 2, 1
    params["promotion"]["targets"] = ["cpu", "earbud.yaml"]
    for model, options, training in (
        ("transformer", {"layers": 1, "width": 8}, {"epochs": 3, "learning_rate": 0.01}),
        ("snn-bands", {"n_neurons": 12}, {"epochs": 8, "batch_size": 16}),
        ("snn", {"n_neurons": 16}, {"epochs": 2}),
    ):
        params["models"][model]["options"].update(options)
        params["models"][model]["training"].update(training)
    params["models"]["covariance"]["cleaning"] = {"band_hz": [1, 40]}
    yaml.dump(params, study / "params.yaml")

    run(study, "dvc", "repro")
    run(study, "eegops", "train", "sums", *(f"--model={m}" for m in ("transformer", "snn-bands", "snn", "covariance")))
    run(study, "eegops", "promote", "sums", "--model=flagship", "--alias=dense", "--out=bundles/dense")
    run(study, "eegops", "promote", "sums", "--model=snn-bands", "--alias=spiking", "--out=bundles/spiking")
    return study


def predictions(study, *arguments):
    return list(csv.DictReader(io.StringIO(run(study, "eegops", "predict", *arguments))))


def describe_answers(study):
    """What the release says of each registered version and each bundle."""
    versions = {}
    for number in range(1, 6):
        lineage = json.loads(run(study, "eegops", "lineage", f"models:/sums/{number}", "--json"))
        versions[lineage["settings"]["model"]] = {
            "lineage": lineage,
            "predictions": predictions(study, f"models:/sums/{number}", "new.edf"),
        }
    uses = [
        f"bundles/{name} new.edf{more}"
        for name in ("dense", "spiking")
        for more in ("", " --smooth 6 --calibrate new.edf")
    ]
    return {"versions": versions, "bundles": {use: predictions(study, *use.split()) for use in uses}}


def describe_interface(study):
    from eegops_flows.flows import pipeline

    python = {}
    for module, names in PUBLIC_NAMES.items():
        for name in names:
            members = describe_class(module, name)
            python[f"{module}:{name}"] = {member: members[member] for member in LISTED_MEMBERS.get(name, members)}
    printed = {command: run(study, "eegops", *command.split(), "--json") for command in JSON_COMMANDS}
    return {
        "commands": {command: describe_help(run(study, "eegops", *command.split(), "--help")) for command in COMMANDS},
        "json": {command: sorted(json_keys(json.loads(text))) for command, text in printed.items()},
        "files": {name: sorted(json_keys(json.loads((study / name).read_text()))) for name in JSON_FILES},
        "flow": {"name": pipeline.name, "parameters": pipeline.parameters.model_dump_for_openapi()},
        "python": python,
    }


def write_recipes():
    from eegops.config.loading import DEFAULTS, load_params
    from release.recipes import describe_settings, first_logits

    params = load_params(Path(shutil.copy(DEFAULTS, FIXTURES / "params.yaml")))
    logits = {name: first_logits(recipe) for name, recipe in params.models.items()}
    content = {"settings": describe_settings(params, list(params.models)), "logits": logits}
    (FIXTURES / "recipes.json").write_text(json.dumps(content, indent=1) + "\n")


def pack(study, target, private):
    """Archive the workspace. The database goes in as SQL, with {workspace} in place of the workspace's path."""
    with closing(sqlite3.connect(study / "mlflow.db")) as database:
        (study / "mlflow.sql").write_text("\n".join(database.iterdump()).replace(str(study), "{workspace}"))
    left_out = (".git/", ".eegops/", ".dvc/tmp/", "mlflow.db")
    with tarfile.open(target, "w:xz", preset=9) as archive:
        for path in sorted(path for path in study.rglob("*") if path.is_file()):
            name, content = path.relative_to(study).as_posix(), path.read_bytes()
            if name.startswith(left_out) or "__pycache__" in name:
                continue
            assert not any(os.fsencode(folder) in content for folder in private), f"{name} holds a local path"
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    (study / "mlflow.sql").unlink()


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder, source = Path(temporary).resolve(), Path(temporary).resolve() / "release"
        release = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parents[1], capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(release.stdout)) as archive:
            archive.extractall(source, filter="data")
        sys.path[:0] = roots = [str(source / root) for root in ("models", "platform", "flows")]
        os.environ.update(PYTHONPATH=os.pathsep.join(roots), COLUMNS="200", DVC_NO_ANALYTICS="true")
        (FIXTURES / "plugin").mkdir(parents=True, exist_ok=True)
        write_recipes()
        if sys.argv[1:] == ["recipes"]:
            return
        for name in ("pyproject.toml", "eegops_lab.py"):
            (FIXTURES / "plugin" / f"{name}.txt").write_text(code_block(source, "extending.md", name))
        study = make_workspace(source, folder)
        pack(study, FIXTURES / "workspace.tar.xz", private=(folder, sys.prefix, HERE.parents[1]))
        for name, describe in (("answers", describe_answers), ("interface", describe_interface)):
            (FIXTURES / f"{name}.json").write_text(json.dumps(describe(study), indent=1) + "\n")


if __name__ == "__main__":
    main()
