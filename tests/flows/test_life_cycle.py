"""A team's weeks with one study, against a real MLflow server, Prefect server and DVC remote. docs/team.md tells it."""

import hashlib
import json
import os
from contextlib import chdir

import mlflow
import pytest
import requests

from eegops.datasets.simulated import Simulated, simulate
from eegops_flows.services.processes import free_port
from support import answers, call, commit_all, editing_params, refusal, run, started, wait_for, write_edf
from warm_workers import warm_workers

LEAVING = "person07x"


def list_people(folder, numbers, *, swapped=False):
    """Write the simulated recordings of these people, and a manifest of them."""
    rows = ["path,subject,label"]
    for number in numbers:
        for task in (False, True):
            name, label = f"person{number:02}x", "task" if task != swapped else "rest"
            write_edf(
                folder / f"{name}-{int(task)}.edf", simulate(number, task=task)[:, : 30 * 128], Simulated.channels, 128
            )
            rows.append(f"{name}-{int(task)}.edf,{name},{label}")
    (manifest := folder / f"from-{numbers[0]}.csv").write_text("\n".join(rows))
    return manifest


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """An MLflow server's folder and client. Commands find it through the environment."""
    folder, url = tmp_path_factory.mktemp("mlflow"), f"http://127.0.0.1:{(port := free_port())}"
    command = ("mlflow", "server", "--port", port, "--workers", 1, "--backend-store-uri", "sqlite:///mlflow.db")
    with started(folder, *command, env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}) as process:
        wait_for(lambda: answers(f"{url}/health"), process)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("MLFLOW_TRACKING_URI", url)
            yield folder, mlflow.MlflowClient(url)


def test_a_study_grows_errs_is_approved_rolled_back_and_withdrawn_from(new_workspace, server, shared_prefect, tmp_path):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from eegops_flows import flows

    lab, (server_folder, client), inbox = new_workspace(), server, tmp_path / "inbox"
    inbox.mkdir()

    def deployment(flow, **parameters):
        """Run a flow as a worker would. Returns the text of its verdict, if it got as far as a promotion."""
        with chdir(lab), warm_workers(), temporary_settings({PREFECT_API_URL: shared_prefect}):
            state = flow("lab", **parameters, return_state=True)
        assert state.is_completed(), state.message
        own = {"flow_runs": {"id": {"any_": [str(state.state_details.flow_run_id)]}}}
        artifacts = requests.post(f"{shared_prefect}/artifacts/filter", json=own, timeout=30).json()
        return next((artifact["data"] for artifact in artifacts if artifact["key"] == "promotion-lab"), None)

    def aliases():
        return {alias: int(number) for alias, number in client.get_registered_model("lab").aliases.items()}

    def version_in_bundles():
        return json.loads((lab / "bundles/lab/report.json").read_text())["version"]

    # 24 people, and a first champion. A colleague clones the study.
    call(lab, "data", "add", "lab", "--manifest", list_people(inbox, range(1, 25)))
    with editing_params(lab) as params:
        params["pipeline"] = {"experiments": {"lab": "lab"}, "models": ["covariance"]}
        params["promotion"]["targets"] = ["cpu"]
        params["evaluation"]["folds"] = 3
    run(lab, "dvc", "remote", "add", "--default", "shared", tmp_path / "remote")
    run(lab, "dvc", "repro")
    assert (aliases(), version_in_bundles()) == ({"champion": 1}, 1)
    run(lab, "dvc", "push")
    commit_all(lab)
    run(tmp_path, "git", "clone", "--quiet", lab, clone := tmp_path / "clone")
    run(clone, "dvc", "pull")

    # 12 more arrive, four of them with swapped labels. Nothing moves until those are corrected and a person approves.
    with editing_params(lab) as params:
        params["promotion"]["approval"] = True
    call(lab, "data", "add", "lab", "--append", "--manifest", list_people(inbox, range(25, 33)))
    verdict = deployment(flows.refresh, manifest=str(list_people(inbox, range(33, 37), swapped=True)))
    assert "probably swapped" in verdict
    assert "person33x, person34x, person35x, person36x" in verdict
    assert aliases() == {"champion": 1}
    corrected = str(list_people(inbox, range(33, 37)))
    assert "Awaiting-approval" in deployment(flows.refresh, manifest=corrected)
    assert (aliases(), version_in_bundles()) == ({"champion": 1, "challenger": 3}, 1)
    assert deployment(flows.refresh, manifest=corrected) is None
    assert "only a person" in refusal(lab, "approve", "lab", env={"DVC_STAGE": "mine"})
    call(lab, "approve", "lab", "--reason", "looked at the page")
    assert (aliases()["champion"], version_in_bundles()) == (3, 3)

    # The outdated clone trains with another seed, and does not get the champion.
    outdated = run(clone, "dvc", "exp", "run", "-S", "evaluation.seed=1", check=False)
    assert (outdated.returncode != 0, "the gate 'current data' refuses" in outdated.stderr) == (True, True)
    assert aliases()["champion"] == 3

    # A rollback holds against automation, also when the run is trained again, until a person names the version.
    with editing_params(lab) as params:
        params["promotion"]["approval"] = False
    move = json.loads(call(lab, "rollback", "lab", "--reason", "complaints", "--json").stdout)
    assert (move["version"], move["previous"], version_in_bundles()) == (1, 3, 1)
    assert "rolled back" in deployment(flows.pipeline, force=True)
    deployment(flows.pipeline, settings=["promotion.alias=trial"])
    assert aliases() == {"champion": 1, "challenger": 3, "trial": 5}
    assert json.loads(call(lab, "promote", "lab", "--version", 3, "--json").stdout)["verdict"] == "promoted"

    # One person withdraws.
    theirs = {hashlib.md5(path.read_bytes()).hexdigest() for path in inbox.glob(f"{LEAVING}*")}
    assert "nothing was removed" in call(lab, "data", "withdraw", "lab", LEAVING, check=False).stderr
    assert list((lab / "data/lab").rglob(f"*{LEAVING}*"))
    said = call(lab, "data", "withdraw", "lab", LEAVING, "--yes").stdout
    assert "models:/lab/3), which is challenger and champion" in said.replace(
        "champion and challenger", "challenger and champion"
    )
    files = [path for folder in (lab, server_folder / "mlartifacts") for path in folder.rglob("*") if path.is_file()]
    files = [path for path in files if path.suffix != ".dir" and "tmp" not in path.parts[-3:]]
    assert [path for path in files if LEAVING.encode() in path.read_bytes() or LEAVING in path.name] == []
    assert not theirs & {hashlib.md5(path.read_bytes()).hexdigest() for path in files}
    runs = client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])
    assert LEAVING not in str([(each.data.tags, each.data.params) for each in runs])
    (checklist,) = (lab / "reports").glob("withdrawal-lab-*.txt")
    assert {f"files/md5/{md5[:2]}/{md5[2:]}" for md5 in theirs} <= set(checklist.read_text().split())

    assert "withdrawn" in refusal(clone, "retrain", "models:/lab/1")
    assert f"{LEAVING} withdrew from lab" in call(clone, "train", "lab", "--seed", 2, check=False).stderr
    assert "champion is version 3 (covariance), which was trained on a person who" in call(lab, "history", "lab").stderr
    assert "gives way" in deployment(flows.refresh, manifest=str(inbox / "from-1.csv"))  # which still lists them
    assert (aliases()["champion"], version_in_bundles()) == (6, 6)
    assert "no earlier version" in refusal(lab, "rollback", "lab")

    history = json.loads(call(lab, "history", "lab", "--json").stdout)
    assert [(move["action"], move["alias"], move["previous"], move["version"]) for move in history] == [
        ("promote", "champion", None, 1),
        ("promote", "challenger", None, 3),
        ("approve", "champion", 1, 3),
        ("rollback", "champion", 3, 1),
        ("promote", "trial", None, 5),
        ("promote", "champion", 1, 3),
        ("promote", "champion", 3, 6),
    ]
    assert [move["by"].split()[0] for move in history[:2]] == ["dvc", "Prefect"]
    assert [move["reason"] for move in history[2:4]] == ["looked at the page", "complaints"]
    assert all(move["at"] and move["evidence"]["bundle"] for move in history)
