"""A user's mistake gets one message, and the workspace stays as it was."""

import json
import os
import sys

import pytest

from eegops_flows.services.processes import free_port
from support import call, cli, editing_params, refusal, run, write_stew


@pytest.fixture(scope="module")
def workspace(new_workspace):
    return new_workspace()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train stew", "data/stew is missing. Run `eegops data add stew PATH`"),
        ("train stwe", "unknown experiment 'stwe'. Did you mean 'stew'?"),
        ("train simulated --model transfomer", "Did you mean 'transformer'?"),
        ("train simulated --protocol lso", "Did you mean 'loso'?"),
        ("train simulated --set epocs=3 --json", "Did you mean 'epochs'?"),
        ("train simulated --set snn.options.neurons=3", "Did you mean 'n_neurons'?"),
        ("promote simulated", "Run `eegops train simulated` first"),
        ("promote simulated --target lohi", "Did you mean 'loihi'?"),
        ("data add stew", "has no open download"),
        ("data add stew nowhere.zip", "nowhere.zip does not exist"),
        ("data add eggmat", "Did you mean 'eegmat'?"),
        ("tune simulated --model eegnet", "nothing is searched"),
        ("tune simulated window_s=1,2", "Compare those with sweep"),
        ("tune simulated options.neurons=1..9", "Did you mean 'n_neurons'?"),
        ("compare simulated", "Run `eegops train simulated` first"),
        ("lineage models:/simulated/1", "no model of simulated is registered"),
        ("rollback simulated", "no earlier version"),
        ("worker", "PREFECT_API_URL is not set"),
        ("init .", "already holds params.yaml"),
        ("predict nowhere data/simulated/sim01_rest.edf", "nowhere is not a folder"),
    ],
)
def test_commands(workspace, command, message):
    assert message in refusal(workspace, *command.split())


def test_outside_a_workspace(tmp_path):
    assert "eegops init" in refusal(tmp_path, "train", "simulated")


def test_a_mistyped_key_in_params(new_workspace):
    with editing_params(workspace := new_workspace()) as params:
        params["evaluation"]["protocoll"] = "loso"
    assert "params.yaml: unknown setting evaluation.protocoll" in refusal(workspace, "train", "simulated")


def test_a_truncated_recording_in_an_import(workspace, tmp_path):
    path = write_stew(tmp_path / "stew") / "sub02_hi.txt"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:5000]))
    assert "sub02_hi.txt is truncated: it has 5,000 rows" in refusal(workspace, "data", "add", "stew", path.parent)


@pytest.mark.slow
def test_a_recording_truncated_after_its_import(new_workspace):
    path = (workspace := new_workspace()) / "data/simulated/sim04_rest.edf"
    path.write_bytes(path.read_bytes()[:9000])
    assert "sim04_rest.edf: it is truncated" in refusal(workspace, "train", "simulated")


def test_a_tracking_server_that_is_down(workspace):
    environment = os.environ | {"MLFLOW_TRACKING_URI": f"http://me:secret@127.0.0.1:{free_port()}"}
    message = refusal(workspace, "promote", "simulated", env=environment)
    assert "no MLflow server answers" in message
    assert "secret" not in message


def test_help_imports_none_of_the_heavy_libraries(tmp_path):
    assert "promote" in cli(tmp_path, "--help").stdout
    script = "import sys, eegops_flows.cli as c; c.app.help_print([]); print(*sys.modules)"
    loaded = set(run(tmp_path, sys.executable, "-c", script).stdout.split())
    assert "cyclopts" in loaded
    assert not loaded & {"torch", "mlflow", "prefect", "dvc", "mne", "sklearn", "pandas", "scipy", "numba"}


def test_the_doctor_passes_a_sound_workspace_and_names_what_is_broken(workspace):
    def statuses(done):
        return {finding["check"]: finding["status"] for finding in json.loads(done.stdout)}

    sound = statuses(call(workspace, "doctor", "--json"))
    assert [sound[check] for check in ("libraries", "spiking kernel", "workspace", "MLflow")] == ["ok"] * 4
    nobody = f"http://127.0.0.1:{free_port()}"
    environment = {"MLFLOW_TRACKING_URI": nobody, "PREFECT_API_URL": nobody}
    done = call(workspace, "doctor", "--json", env=environment, check=False)
    assert done.returncode == 1
    assert [check for check, status in statuses(done).items() if status == "failed"] == ["MLflow", "Prefect"]
