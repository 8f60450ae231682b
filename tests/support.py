"""Helpers that tests share."""

import hashlib
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import psutil
import requests
from ruamel.yaml import YAML

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Experiment
from eegops.records import Lineage, RunRecord, RunSpec
from eegops.runs.jobs import Job
from eegops.tracking.location import local_uri
from eegops_flows.services.processes import Process
from warm_workers import warm_workers

CHECKOUT = Path(__file__).parent.parent
PIP_OFFLINE = (
    *(sys.executable, "-m", "pip", "--disable-pip-version-check", "install"),
    *("--no-deps", "--no-index", "--no-build-isolation", "--no-compile"),
)


def run(folder, *command, env=None, check=True):
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=env, capture_output=True, text=True, timeout=900, check=False
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def cli(folder, *arguments, **options):
    return run(folder, "eegops", *arguments, **options)


def call(folder, *arguments, check=True, env=None):
    """Like `cli`, but in this process, which saves importing the libraries."""
    from eegops_flows.cli import main

    out, err, status = io.StringIO(), io.StringIO(), 0
    before = dict(os.environ), sys.argv, signal.getsignal(signal.SIGTERM)
    os.environ.update(env or {})
    sys.argv = ["eegops", *map(str, arguments)]
    try:
        with chdir(folder), redirect_stdout(out), redirect_stderr(err), warnings.catch_warnings(), warm_workers():
            main()
    except SystemExit as ended:
        status = ended.code or 0
    finally:
        os.environ.clear()
        os.environ.update(before[0])
        sys.argv = before[1]
        signal.signal(signal.SIGTERM, before[2])
    assert not check or status == 0, out.getvalue() + err.getvalue()
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def ran(output):
    """The stages that `dvc repro` ran, without the first, which always runs."""
    stages = [line.split("'")[1] for line in output.splitlines() if line.startswith("Running stage")]
    return [stage for stage in stages if stage != "inputs"]


def trained(folder, *arguments):
    return json.loads(call(folder, "train", *arguments, "--json").stdout)


def tracking_of(workspace):
    import mlflow

    return mlflow.MlflowClient(local_uri(Path(workspace)))


@contextmanager
def started(folder, *command, env=None):
    """A process in a session of its own, with its output in `log`. What is left of it is ended afterwards."""
    with tempfile.TemporaryFile("a+") as log:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        process.log = lambda: os.pread(log.fileno(), 2**24, 0).decode(errors="replace")
        own = Process.of(process.pid)
        try:
            yield process
        finally:
            own.stop()
            process.wait()


def wait_for(condition, *processes, seconds=300):
    """Returns what the condition gave. The processes must stay alive meanwhile."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        for process in processes:
            assert process.poll() is None, process.log()
        assert time.monotonic() < deadline, [process.log() for process in processes]
        time.sleep(0.05)
    return found


def answers(url):
    try:
        return requests.get(url, timeout=5).ok
    except requests.RequestException:
        time.sleep(0.5)
        return False


def survivors(processes, seconds=20):
    def alive():
        found = []
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                found += [process.cmdline()] if process.is_running() and process.status() != "zombie" else []
        return found

    deadline = time.monotonic() + seconds
    while alive() and time.monotonic() < deadline:
        time.sleep(0.2)
    return alive()


def listening_on(*pids):
    family = [p for pid in pids for p in (psutil.Process(pid), *psutil.Process(pid).children(recursive=True))]
    found = set()
    for process in family:
        with suppress(psutil.NoSuchProcess):
            found |= {c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
    return {address.removeprefix("::ffff:") for address in found}


def example_in_docs(page, name):
    """The code block whose first line is a comment that names a file."""
    (block,) = re.findall(rf"```\w+\n(# {re.escape(name)}\n.*?)```", (CHECKOUT / "docs" / page).read_text(), re.DOTALL)
    return block


def refusal(folder, *arguments, **options):
    """The message of a command that must fail cleanly and change nothing."""
    before = snapshot(folder)
    done = call(folder, *arguments, check=False, **options)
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


class _Sections(dict):
    def __missing__(self, key):
        return self.setdefault(key, _Sections())


@contextmanager
def editing_params(folder):
    """The content of params.yaml, which is written back. A section that the file lacks appears when it is used."""
    yaml = YAML()
    params = json.loads(json.dumps(yaml.load(folder / "params.yaml")), object_hook=_Sections)
    yield params
    yaml.dump(json.loads(json.dumps(params)), folder / "params.yaml")


def quicken(folder):
    with editing_params(folder) as params:
        params["evaluation"]["folds"] = 2
        params["compute"]["workers"] = 1
        params["models"]["transformer"]["options"]["layers"] = 1
        params["models"]["snn-bands"]["training"]["epochs"] = 3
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
    from eegops_flows.workspace.file_templates import workspace_files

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
    spec = RunSpec(
        experiment="simulated",
        experiment_settings=Experiment(dataset="simulated"),
        model=recipe.family,
        recipe=recipe,
        evaluation=Evaluation(**evaluation),
        device="cpu",
        lineage=lineage,
    )
    return Job(spec=spec, store=store_folder, scratch=scratch)


def fit_folds(job):
    """A job's folds, in this process."""
    from eegops.runs import job_steps as steps

    n_folds = steps.set_up(job)
    job.scratch.mkdir(exist_ok=True)
    steps.allocate_features(job)
    steps.compute_features(job, 0, 1)
    return [steps.fit_fold(job, number) for number in range(1, n_folds + 1)]


def train_network(recipe, store, **settings):
    """The network after training on ten simulated subjects, and what it says of the other five."""
    import torch

    from eegops.evaluation.metrics import Outcome
    from eegops.training.features import Features
    from eegops.training.loop import fit, predict
    from eegops.training.networks import build_network

    torch.manual_seed(0)
    network = build_network(recipe, store.description)
    with torch.no_grad():
        features = Features(network.eval().front(torch.tensor(store.windows)).numpy(), store.labels, "cpu")
    train, test = np.flatnonzero(store.subjects <= "10"), np.flatnonzero(store.subjects > "10")
    network.temperature.fill_(1.5)
    settings = recipe.training.model_copy(update={"batch_size": 32} | settings)
    network = fit(network, features, settings, train=train, validation=None).network
    return network, Outcome.of(store, test, predict(network, features, test))


def export(network, recipe, store, folder, **facts):
    from eegops.export.bundle import write_bundle

    sizes = dict.fromkeys(("n_subjects", "n_windows", "n_parameters", "final_epochs", "training_s"), 1)
    record = RunRecord(spec=make_job(recipe, folder, folder).spec, run_id="", scores={}, ci95=(0, 1), **sizes, **facts)
    write_bundle(folder, network, store, record)
    return folder


def write_edf(path, data_uv, labels, sfreq, unit="uV", **facts):
    from edfio import Edf, EdfSignal

    signals = [
        EdfSignal(x, sfreq, label=name, physical_dimension=unit) for name, x in zip(labels, data_uv, strict=True)
    ]
    Edf(signals, **facts).write(path)
    return path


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
    scalp = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz A2-A1"
    labels = [f"EEG {name}" for name in scalp.split()] + ["ECG ECG"]
    folder.mkdir(parents=True)
    for subject in subjects:
        for condition in (1, 2):
            data = np.random.default_rng([subject, condition]).normal(0, 10, (len(labels), seconds * 500))
            data[:, -1000:] = 0
            write_edf(folder / f"Subject{subject:02}_{condition}.edf", data, labels, 500)
    rows = [f"Subject{subject:02},21,{'FM'[subject % 2]},2011,9.7,{subject % 2}" for subject in subjects]
    header = "Subject,Age,Gender,Recording year,Number of subtractions,Count quality"
    (folder / "subject-info.csv").write_text("\n".join([header, *rows]))
    return folder
