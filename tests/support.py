"""Helpers that tests share."""

import hashlib
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from eegops.config.experiment import Experiment
from eegops.config.schema import Evaluation
from eegops.training.job import Job, Lineage, Specification

CHECKOUT = Path(__file__).parent.parent


def run(folder, *command, env=None, check=True):
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=env, capture_output=True, text=True, timeout=900, check=False
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def cli(folder, *arguments, **options):
    return run(folder, "eegops", *arguments, **options)


def refusal(folder, *arguments, **options):
    """The message of a command that must fail cleanly and change nothing."""
    before = snapshot(folder)
    done = cli(folder, *arguments, check=False, **options)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert done.stderr.count("Error:") == 1
    assert not done.stdout
    assert snapshot(folder) == before
    return done.stderr


def snapshot(folder):
    """What a user would call the workspace: all but the tools' private state."""
    paths = {path.relative_to(folder): path for path in folder.rglob("*")}
    return {
        name: path.is_file() and hashlib.md5(path.read_bytes()).hexdigest()
        for name, path in paths.items()
        if name.parts[0] not in (".eegops", ".git", "mlflow.db") and name.parts[:2] != (".dvc", "tmp")
    }


@contextmanager
def editing_params(folder):
    yaml = YAML()
    params = yaml.load(folder / "params.yaml")
    yield params
    yaml.dump(params, folder / "params.yaml")


def quicken(folder):
    with editing_params(folder) as params:
        params["evaluation"]["folds"] = 2
        params["compute"]["workers"] = 1
        params["models"]["transformer"]["options"]["layers"] = 1
        for model in ("transformer", "snn"):
            params["models"][model]["training"]["epochs"] = 2


def commit_all(folder):
    run(folder, "git", "init", "--quiet")
    run(folder, "git", "add", "--all")
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    run(folder, "git", *identity, "commit", "--quiet", "--message", "Test")
    return run(folder, "git", "rev-parse", "HEAD").stdout.strip()


def copy_checkout(target):
    """The source and the workspace files, with the default settings and only the simulated data pinned."""
    from eegops_flows.workspace.creation import workspace_files

    for name in ("models", "platform", "flows"):
        shutil.copytree(CHECKOUT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, target)
    (target / ".dvc").mkdir()
    for name, text in workspace_files(checkout=True).items():
        (target / name).write_text(text)
    (target / "data.dvc").write_text(committed("data.dvc"))
    return target


def committed(name):
    """A file of the checkout without the changes that working in it as a workspace makes."""
    done = run(CHECKOUT, "git", "show", f"HEAD:./{name}", check=False)
    return done.stdout if done.returncode == 0 else (CHECKOUT / name).read_text()


def make_job(recipe, store_folder, scratch, **evaluation):
    lineage = Lineage(
        eegops_version="0",
        git_commit=None,
        git_dirty=None,
        raw_data_hash="raw",
        prepared_data_hash="prepared",
    )
    spec = Specification(
        experiment="simulated",
        windows=Experiment(dataset="simulated"),
        model=recipe.family,
        recipe=recipe,
        evaluation=Evaluation(**evaluation),
        device="cpu",
        lineage=lineage,
    )
    return Job(spec=spec, store=store_folder, scratch=scratch)


def fit_folds(job):
    """A job's folds, in this process."""
    from eegops.training import steps

    n_folds = steps.set_up(job)
    steps.compute_features(job, 0, 1)
    return [steps.fit_fold(job, number) for number in range(1, n_folds + 1)]


def write_stew(folder, subjects=(1, 2, 3), ratings="1, 2, 8\r\n2, 4, 6\r\n3, 3, 7"):
    """Noise in STEW's layout."""
    folder.mkdir(parents=True)
    for subject in subjects:
        for number, condition in enumerate(("lo", "hi")):
            values = 4200 + np.random.default_rng([subject, number]).integers(-40, 40, (19_200, 14))
            np.savetxt(folder / f"sub{subject:02}_{condition}.txt", values, fmt="%d")
    (folder / "ratings.txt").write_bytes(ratings.encode())
    return folder


def write_eegmat(folder, subjects=(0, 1), seconds=8):
    """Noise in EEGMAT's layout: old names, an ear reference, ECG, and 2 s of padding."""
    from edfio import Edf, EdfSignal

    scalp = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz A2-A1"
    labels = [f"EEG {name}" for name in scalp.split()] + ["ECG ECG"]
    folder.mkdir(parents=True)
    for subject in subjects:
        for condition in (1, 2):
            data = np.random.default_rng([subject, condition]).normal(0, 10, (len(labels), seconds * 500))
            data[:, -1000:] = 0
            signals = [
                EdfSignal(trace, 500, label=label, physical_dimension="uV")
                for label, trace in zip(labels, data, strict=True)
            ]
            Edf(signals).write(folder / f"Subject{subject:02}_{condition}.edf")
    rows = [f"Subject{subject:02},21,{'FM'[subject % 2]},2011,9.7,{subject % 2}" for subject in subjects]
    header = "Subject,Age,Gender,Recording year,Number of subtractions,Count quality"
    (folder / "subject-info.csv").write_text("\n".join([header, *rows]))
    return folder
