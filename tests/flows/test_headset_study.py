"""A four-electrode headset's study, from its exports to predictions, through every way in."""

import csv
import io
import json
import os

import numpy as np
import pytest
from scipy.signal import resample_poly

from eegops.datasets.simulated import simulate
from eegops.preparation.store import Store
from support import call, cli, editing_params, run, tracking_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_prefect")]
MUSE = ("TP9", "AF7", "AF8", "TP10")
RHYTHMS_HZ = {"drowsy": 6, "focused": 20, "relaxed": 10}
SFREQ, PACKET, PAUSE_AT, PAUSE_S = 256, 12, 3840, 5
N_SAMPLES = 2 * PAUSE_AT


def write_muse(path, subject, state):
    """Thirty seconds in muse-lsl's layout. Packets are stamped when they arrive, and there is a pause halfway."""
    number = list(RHYTHMS_HZ).index(state)
    generator, times = np.random.default_rng([subject, number]), np.arange(N_SAMPLES) / SFREQ
    signal = resample_poly(simulate(3 * subject + number, task=False)[[3, 0, 1, 4]], 2, 1, axis=1)[:, :N_SAMPLES]
    phases = generator.uniform(0, 2 * np.pi, (len(MUSE), 1))
    signal += 30 * np.sin(2 * np.pi * (RHYTHMS_HZ[state] + generator.uniform(-0.5, 0.5)) * times + phases)
    delays = generator.uniform(0, 0.05, N_SAMPLES // PACKET).repeat(PACKET)
    clock = 1.7e9 + times + delays + PAUSE_S * (np.arange(N_SAMPLES) >= PAUSE_AT)
    columns, header = np.vstack([clock, signal, np.zeros(N_SAMPLES)]), ",".join(["timestamps", *MUSE, "Right AUX"])
    np.savetxt(path, columns.T, fmt="%.3f", delimiter=",", header=header, comments="")
    return path


def test_a_muse_study_goes_from_data_add_to_predict(new_workspace, tmp_path):
    workspace, rows = new_workspace(), ["path;subject;label"]
    for subject in range(4):
        for state in RHYTHMS_HZ:
            rows.append(f"{write_muse(tmp_path / f'{subject}-{state}.csv', subject, state).name};p{subject};{state}")
    (tmp_path / "list.csv").write_text("\n".join(rows))

    added = call(workspace, "data", "add", "muse", "--manifest", tmp_path / "list.csv")
    assert "Warning" not in added.stderr
    with editing_params(workspace) as params:
        params["pipeline"] = {"experiments": {"muse": "muse"}, "models": ["flagship"]}

    run(workspace, "dvc", "repro")
    store = Store(workspace / "prepared/muse")
    assert store.description.channels == MUSE
    assert {recording.recorded_sfreq for recording in store.description.recordings} == {SFREQ}
    assert store.windows.shape == (12 * 14, 4, 256)  # seven windows of 2 s on each side of the pause
    assert (workspace / "bundles/muse/model.onnx").exists()

    try:
        cli(workspace, "up", env=os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{workspace}/mlflow.db"})
        options = ("--param", 'models=["covariance"]', "--param", "promote=false", "--watch", "--watch-interval", 1)
        run(workspace, "prefect", "deployment", "run", "eegops/train-muse", *options)
    finally:
        cli(workspace, "down")
    assert len(tracking_of(workspace).search_model_versions("name='muse'")) == 2

    call(workspace, "promote", "muse", "--out", "best")
    assert json.loads((workspace / "best/bundle.json").read_text())["classes"] == list(RHYTHMS_HZ)
    for state in RHYTHMS_HZ:
        output = call(workspace, "predict", "best", write_muse(tmp_path / "new.csv", 9, state)).stdout
        decisions = list(csv.DictReader(io.StringIO(output)))
        onsets = [float(decision["onset_s"]) for decision in decisions]
        assert onsets == pytest.approx([*range(0, 14, 2), *range(20, 34, 2)], abs=0.1)
        assert np.mean([decision["label"] == state for decision in decisions]) > 0.8
