"""Write a release's fixtures with that release's own code.

    PYTHONPATH=tests python -m release.make_fixtures VERSION

It takes the release from git, and needs some minutes. The recordings are generated: noise, with rhythms that differ
between rest and task. Run it only to pin a release, never to make a failing test pass.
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
from contextlib import chdir, closing, redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from edfio import Edf, EdfSignal
from ruamel.yaml import YAML

from release.releases import FIRST, FOLLOW_UPS, RELEASES
from release.surface import describe_flow, describe_help, describe_public, json_keys

CHECKOUT = Path(__file__).resolve().parents[2]
CHANNELS, SFREQ = ("Fz", "Pz", "O1", "O2"), 128
JSON_FILES = ("bundles/dense/bundle.json", "bundles/dense/report.json", "results/sums/flagship/metrics.json")
SETTINGS = {
    "evaluation.folds": 2,
    "compute.workers": 1,
    "promotion.targets": ["cpu", "earbud.yaml"],
    "models.transformer.options.layers": 1,
    "models.transformer.options.width": 8,
    "models.transformer.training.epochs": 3,
    "models.transformer.training.learning_rate": 0.01,
    "models.snn-bands.options.n_neurons": 12,
    "models.snn-bands.training.epochs": 8,
    "models.snn-bands.training.batch_size": 16,
    "models.snn.options.n_neurons": 16,
    "models.snn.training.epochs": 2,
    "models.covariance.cleaning": {"band_hz": [1, 40]},
}
TRAINING_COMMANDS = ("train", "sweep", "tune", "retrain")


def run(folder, *command):
    print(*command, file=sys.stderr, flush=True)
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def ask(folder, *arguments):
    """What a command that trains nothing prints. It runs in this process, which saves importing the libraries."""
    from eegops_flows.cli import app

    print("eegops", *arguments, file=sys.stderr, flush=True)
    with chdir(folder), redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        app(arguments)
    assert printed.getvalue()
    return printed.getvalue()


def write_recording(path, seed, task, seconds=34, hum_uv=0):
    rng, time = np.random.default_rng(seed), np.arange(seconds * SFREQ) / SFREQ
    data = rng.normal(0, 8, (len(CHANNELS), len(time)))
    for hz, uv, where in ((10, 4 if task else 8, [0.2, 1, 1, 1]), (6, 7 if task else 3, [1, 0.4, 0.1, 0.1])):
        swell = np.repeat(rng.uniform(0.5, 1.5, seconds), SFREQ)
        data += np.outer(where, uv * swell * np.sin(2 * np.pi * (hz + rng.uniform(-0.5, 0.5)) * time))
    data += hum_uv * np.sin(2 * np.pi * 50 * time)
    signals = [
        EdfSignal(np.round(x), SFREQ, label=name, physical_dimension="uV", physical_range=(-32768, 32767))
        for name, x in zip(CHANNELS, data, strict=True)
    ]
    Edf(signals).write(path)


def code_block(source, page, name):
    (block,) = re.findall(rf"```\w+\n(# {re.escape(name)}\n.*?)```", (source / "docs" / page).read_text(), re.DOTALL)
    return block


def write_study(folder, people, first_seed):
    """Recordings of rest and task for each person. Returns their manifest."""
    folder.mkdir()
    rows = [(f"p{n}_{label}.edf", f"p{n}", label) for n in people for label in ("rest", "task")]
    for seed, (name, _, label) in enumerate(rows, first_seed):
        write_recording(folder / name, seed, label == "task")
    (folder / "list.csv").write_text("\n".join(map(",".join, [("path", "subject", "label"), *rows])))
    return folder / "list.csv"


def make_workspace(release, source, folder):
    """Use the release as a user would, with small models."""
    run(folder, "eegops", "init", "study")
    study = folder / "study"
    for name in ("data", ".dvc/cache"):  # the simulated recordings would take 4 MB
        shutil.rmtree(study / name)
    (study / "data.dvc").unlink()
    write_recording(study / "new.edf", 100, task=False, seconds=44)
    (study / "earbud.yaml").write_text(code_block(source, "promotion.md", "earbud.yaml"))
    run(study, "eegops", "data", "add", "sums", "--manifest", write_study(folder / "sums", range(1, 9), 0))
    if release is not FIRST:
        run(study, "eegops", "data", "add", "clinic", "--manifest", write_study(folder / "clinic", (9, 10), 50))
        write_recording(study / "hum.edf", 101, task=False, seconds=20, hum_uv=60)
    shrink_settings(study / "params.yaml")

    run(study, "dvc", "repro")
    run(study, "eegops", "train", "sums", *(f"--model={model}" for model in release.models))
    if release is not FIRST:
        ask(study, "promote", "sums", "--model=transformer", "--alias=dense", "--out=../replaced")
    ask(study, "promote", "sums", "--model=flagship", "--alias=dense", "--out=bundles/dense")
    ask(study, "promote", "sums", "--model=snn-bands", "--alias=spiking", "--out=bundles/spiking")
    return study


def shrink_settings(path):
    yaml = YAML()
    params = yaml.load(path)
    for experiment in ("simulated", "clinic"):
        params["pipeline"]["experiments"].pop(experiment, None)
    params["pipeline"]["models"] = ["flagship"]
    for key, value in SETTINGS.items():
        *sections, name = key.split(".")
        section = params
        for part in sections:
            section = section.setdefault(part, {})
        section[name] = value
    yaml.dump(params, path)


def predictions(study, *arguments):
    return list(csv.DictReader(io.StringIO(ask(study, "predict", *arguments))))


def describe_answers(release, study):
    """What the release says of each registered version and each bundle."""
    versions = {}
    for number in range(1, 2 + len(release.models)):
        lineage = json.loads(ask(study, "lineage", f"models:/sums/{number}", "--json"))
        versions[lineage["settings"]["model"]] = {
            "lineage": lineage,
            "predictions": predictions(study, f"models:/sums/{number}", "new.edf"),
        }
    uses = [
        f"bundles/{name} new.edf{more}"
        for name in ("dense", "spiking")
        for more in ("", " --smooth 6 --calibrate new.edf")
    ]
    answers = {"versions": versions, "bundles": {use: predictions(study, *use.split()) for use in uses}}
    if release is not FIRST:
        printed = {level: ask(study, *line.split(), "--json") for level, line in FOLLOW_UPS.items()}
        answers["follow_ups"] = {level: json.loads(text) for level, text in printed.items()}
    return answers


def describe_interface(release, study):
    python = {}
    for address, listed in release.python.items():
        members = describe_public(address)
        python[address] = {member: members[member] for member in listed or members}
    files = {name: sorted(json_keys(json.loads((study / name).read_text()))) for name in JSON_FILES}
    keys = {}
    for line in release.json_commands:
        words = (*line.split(), "--json")
        printed = run(study, "eegops", *words) if line.startswith(TRAINING_COMMANDS) else ask(study, *words)
        keys[line] = sorted(json_keys(json.loads(printed)))
    return {
        "commands": {command: describe_help(ask(study, *command.split(), "--help")) for command in release.commands},
        "json": keys,
        "files": files,
        "flows": {entrypoint: describe_flow(entrypoint) for entrypoint in release.flows},
        "python": python,
    }


def describe_recipes(release):
    from eegops.config.loading import DEFAULTS, load_params
    from release.recipes import describe_settings, first_logits

    params = load_params(Path(shutil.copy(DEFAULTS, release.folder / "params.yaml")))
    logits = {name: first_logits(recipe) for name, recipe in params.models.items()}
    return {"settings": describe_settings(params, list(params.models)), "logits": logits}


def write_json(release, name, content):
    (release.folder / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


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


def switch_to(release, source):
    """Unpack the release's code, and let this process and those that it starts import it."""
    code = subprocess.run(["git", "archive", release.commit], cwd=CHECKOUT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(code.stdout)) as archive:
        archive.extractall(source, filter="data")
    roots = [str(source / root) for root in ("models", "platform", "flows")]
    sys.path[:0] = roots
    os.environ.update(PYTHONPATH=os.pathsep.join(roots), COLUMNS="200", DVC_NO_ANALYTICS="true", LOGNAME="test")
    for package in ("eegops", "eegops_flows", "eegops_models"):
        assert Path(find_spec(package).origin).is_relative_to(source), f"{package} is not the release's"


def main(version):
    (release,) = (release for release in RELEASES if release.version == version)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        switch_to(release, source := folder / "release")
        (release.folder / "plugin").mkdir(parents=True, exist_ok=True)
        for name in ("pyproject.toml", "eegops_lab.py"):
            (release.folder / "plugin" / f"{name}.txt").write_text(code_block(source, "extending.md", name))
        write_json(release, "recipes", describe_recipes(release))
        study = make_workspace(release, source, folder)
        write_json(release, "answers", describe_answers(release, study))
        pack(study, release.folder / "workspace.tar.xz", private=(folder, sys.prefix, CHECKOUT))
        write_json(release, "interface", describe_interface(release, study))


if __name__ == "__main__":
    main(sys.argv[1])
