"""`eegops train` with the default models, beside the same work without Prefect, MLflow and DVC.

Both sides are whole commands in new processes, start-up and preparation included, and the first runs in
a new workspace, so it also pays for creating both databases. `eegops --help` is timed too.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import ARCHIVES, parser, show

EEGOPS = Path(sys.executable).with_name("eegops")


def seconds(folder: Path, *command: object) -> float:
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def train_bare(experiment: str) -> None:
    from eegops.preparation.prepare import prepare
    from eegops.training import steps
    from eegops.training.job import Job, Lineage, Specification
    from eegops.training.workers import Workers
    from eegops_flows.steps.planning import make_plan
    from eegops_flows.workspace.layout import Workspace

    workspace = Workspace.find()
    plan = make_plan(workspace, experiment)
    lineage = Lineage(eegops_version="", git_commit=None, git_dirty=None, raw_data_hash="", prepared_data_hash="")
    shared = plan.model_dump(include={"experiment", "windows", "evaluation"})

    def train(model: str) -> None:
        spec = Specification(model=model, recipe=plan.recipes[model], device="cpu", lineage=lineage, **shared)
        job = Job(spec=spec, store=scratch / "store", scratch=scratch / model)
        n_folds = workers.run("", steps.set_up, job)
        workers.map(steps.compute_features, {str(i): (job, i, workers.count) for i in range(workers.count)})
        folds = workers.map(steps.fit_fold, {str(n): (job, n) for n in range(1, n_folds + 1)})
        workers.run("", steps.finish, job, folds, workers.run("", steps.fit_final, job, folds), "")

    most = plan.evaluation.folds * len(plan.recipes)
    with workspace.scratch() as scratch, Workers(plan.compute, "cpu", most=most) as workers:
        workers.preload(steps.__name__)
        prepare(plan.windows, workspace.data, scratch / "store")
        with ThreadPoolExecutor(len(plan.recipes)) as pool:
            list(pool.map(train, plan.recipes))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--bare", metavar="EXPERIMENT", help="be the second side, in the current workspace")
    arguments = options.parse_args()
    if arguments.bare:
        train_bare(arguments.bare)
        return
    experiment = "stew" if arguments.data else "simulated"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        seconds(folder, EEGOPS, "init", ".")
        if arguments.data:
            seconds(folder, EEGOPS, "data", "add", "stew", arguments.data.resolve() / ARCHIVES["stew"])
        help_s = statistics.median(seconds(folder, EEGOPS, "--help") for _ in range(9))
        whole = seconds(folder, EEGOPS, "train", experiment)
        bare = seconds(folder, sys.executable, Path(__file__).resolve(), "--bare", experiment)
    result = {"experiment": experiment, "train_s": whole, "bare_s": bare, "overhead_s": whole - bare}
    show(result | {"overhead_share": 1 - bare / whole, "help_s": help_s}, as_json=arguments.json)


if __name__ == "__main__":
    main()
