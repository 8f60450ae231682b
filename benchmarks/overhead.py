"""`eegops train` and `dvc repro` with the default models, beside the same work without MLflow and DVC.

Each side is a whole command in a new workspace, start-up and preparation included, so the first two also pay for
creating their databases. `dvc repro` also promotes, so the time of `eegops promote` is taken off it.
`eegops --help` is timed too. The medians of the rounds count.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import yaml

from common import ARCHIVES, parser, show

EEGOPS = Path(sys.executable).with_name("eegops")

ENVIRONMENT = os.environ | {"PATH": f"{EEGOPS.parent}{os.pathsep}{os.environ['PATH']}"}


def seconds(folder: Path, *command: object) -> float:
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), cwd=folder, env=ENVIRONMENT, check=True, capture_output=True)
    return time.perf_counter() - started


def new_workspace(folder: Path, archives: Path | None) -> Path:
    seconds(folder.parent, EEGOPS, "init", folder)
    if archives:
        seconds(folder, EEGOPS, "data", "add", "stew", archives.resolve() / ARCHIVES["stew"])
        params = yaml.safe_load((folder / "params.yaml").read_text())
        del params["pipeline"]["experiments"]["simulated"]
        (folder / "params.yaml").write_text(yaml.safe_dump(params))
    return folder


def train_bare(experiment: str) -> None:
    from eegops.preparation.prepare import prepare
    from eegops.runs.executor import LocalExecutor
    from eegops.runs.jobs import Job, read_fit
    from eegops_flows.steps.planning import make_plan
    from eegops_flows.workspace.layout import WorkspaceFolder
    from jobs import fit_folds, make_job

    workspace = WorkspaceFolder.find()
    plan = make_plan(workspace, experiment)

    executor = LocalExecutor(plan.compute)

    def train(job: Job) -> None:
        executor.fit_final(job, folds := fit_folds(job, executor))
        executor.write_results(job, folds, read_fit(job.fit_folder(None)), "")
        executor.draw_figures(job, folds)

    with workspace.scratch() as scratch:
        prepare(plan.requests[0].experiment_settings, workspace.data, scratch / "store")
        jobs = [make_job(request, scratch / "store", scratch / request.model) for request in plan.requests]
        with executor.started(jobs), ThreadPoolExecutor(executor.capacity + 1) as pool:
            list(pool.map(train, jobs))


def one_round(experiment: str, archives: Path | None) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as temporary:
        for_train, for_bare, for_dvc = (new_workspace(Path(temporary, name), archives) for name in "abc")
        return {
            "help_s": seconds(for_train, EEGOPS, "--help"),
            "train_s": seconds(for_train, EEGOPS, "train", experiment),
            "promote_s": seconds(for_train, EEGOPS, "promote", experiment),
            "bare_s": seconds(for_bare, sys.executable, Path(__file__).resolve(), "--bare", experiment),
            "dvc_repro_s": seconds(for_dvc, "dvc", "repro"),
            "dvc_stages": len(yaml.safe_load((for_dvc / "dvc.lock").read_text())["stages"]),
        }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--rounds", type=int, default=3, help="how often to time each side")
    options.add_argument("--bare", metavar="EXPERIMENT", help="be the bare side, in the current workspace")
    arguments = options.parse_args()
    if arguments.bare:
        train_bare(arguments.bare)
        return
    experiment = "stew" if arguments.data else "simulated"
    rounds = [one_round(experiment, arguments.data) for _ in range(arguments.rounds)]
    medians = {name: statistics.median(times[name] for times in rounds) for name in rounds[0]}
    by_dvc = medians["dvc_repro_s"] - medians["bare_s"] - medians["promote_s"]
    added = {
        "overhead_s": medians["train_s"] - medians["bare_s"],
        "overhead_share": 1 - medians["bare_s"] / medians["train_s"],
        "added_by_a_dvc_stage_s": by_dvc / medians["dvc_stages"],
    }
    show({"experiment": experiment} | medians | added, as_json=arguments.json)


if __name__ == "__main__":
    main()
