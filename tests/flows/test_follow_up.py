"""`eegops audit`, `evaluate` and `monitor`, on a study with four electrodes at 100 Hz and three classes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import requests
from scipy import signal
from sklearn.metrics import balanced_accuracy_score

from eegops.runtime import Bundle
from support import call, refusal, tracking_of, trained, wait_for, write_edf

pytestmark = pytest.mark.usefixtures("shared_prefect")
CHANNELS, SFREQ, SECONDS = ("Fp1", "T7", "O1", "O2"), 100, 60
ALPHA_UV = {"high": 0, "low": 25, "middle": 8}
MODEL = "models:/lab/1"


def recording(person, label):
    """Simulated EEG, in which only the alpha rhythm at O1 and O2 tells the class."""
    generator, n = np.random.default_rng([person, ALPHA_UV[label]]), SECONDS * SFREQ
    spectrum = np.fft.rfft(generator.normal(size=(5, n))) / np.sqrt(np.fft.rfftfreq(n, 1 / SFREQ) + 0.3)
    sources, places = 30 * np.fft.irfft(spectrum, n), np.arange(4)
    eeg = 0.6 ** np.abs(places[:, None] - places) @ sources[1:] + sources[0]
    eeg[2:] += ALPHA_UV[label] * np.sin(2 * np.pi * 10 * np.arange(n) / SFREQ + generator.uniform(0, 7))
    return eeg


def add_study(workspace, name, people, change=lambda eeg: eeg, sfreq=SFREQ):
    """Every study numbers its subjects from 1, whoever they are."""
    (folder := workspace.parent / name).mkdir()
    rows = ["path,subject,label"]
    for subject, person in enumerate(people, 1):
        for label in ALPHA_UV:
            write_edf(folder / f"{subject}-{label}.edf", change(recording(person, label)), CHANNELS, sfreq)
            rows.append(f"{subject}-{label}.edf,{subject},{label}")
    (folder / "list.csv").write_text("\n".join(rows))
    call(workspace, "data", "add", name, "--manifest", folder / "list.csv")


@pytest.fixture(scope="module")
def workspace(new_workspace, shared_prefect):
    folder = new_workspace()
    add_study(folder, "lab", range(8))
    trained(folder, "lab", "--model", "covariance", "--set", f"sfreq={SFREQ}")
    return folder


def runs(workspace, level):
    return tracking_of(workspace).search_runs(["1"], f"tags.level = '{level}'")


def test_an_audit_finds_the_band_and_the_region_that_hold_the_class(workspace):
    options = ("--model", "covariance", "--set", f"sfreq={SFREQ}", "--json")
    audit = json.loads(call(workspace, "audit", "lab", *options).stdout)
    parts = {name: trial["balanced_accuracy"] for name, trial in (audit["bands"] | audit["regions"]).items()}
    assert {name for name, score in parts.items() if score > 0.6} == {"alpha", "occipital"}
    for control in audit["controls"].values():
        assert control["balanced_accuracy"] == pytest.approx(control["chance"], abs=0.08)
    assert [point["n_subjects"] for point in audit["learning_curve"]] == [2, 4]
    assert audit["stress"]["flat"]["balanced_accuracy"] == pytest.approx(1 / 3)  # all flagged, so all coin tosses

    (training,), (logged,) = runs(workspace, "model"), runs(workspace, "audit")
    assert logged.data.metrics["whole_signal"] == pytest.approx(training.data.metrics["balanced_accuracy"])
    assert {file.path for file in tracking_of(workspace).list_artifacts(audit["run_id"])} == {
        "audit.html",
        "audit.json",
    }
    assert "The best band alone is alpha" in (workspace / "reports/audit-lab-covariance.html").read_text()
    assert len(tracking_of(workspace).search_model_versions()) == 1


def test_new_people_with_old_names_are_scored_and_the_score_is_logged_against_the_version(workspace):
    add_study(workspace, "clinic", people := range(20, 23))
    score = json.loads(call(workspace, "evaluate", MODEL, "clinic", "--json").stdout)
    assert (score["n_subjects"], score["overlap_checked"], score["flags"]) == (3, True, {})
    assert score["ci95"][0] <= score["balanced_accuracy"] <= score["ci95"][1]

    call(workspace, "promote", "lab", "--out", "best")
    bundle, labels = Bundle(workspace / "best"), [label for _ in people for label in ALPHA_UV]
    said = [bundle.predict(recording(p, label), CHANNELS, SFREQ).labels for p in people for label in ALPHA_UV]
    expected = balanced_accuracy_score(np.repeat(labels, SECONDS // 2), np.concatenate(said))
    assert score["balanced_accuracy"] == pytest.approx(expected, abs=0.005)
    tags = tracking_of(workspace).get_model_version("lab", "1").tags
    assert float(tags["evaluation.clinic.balanced_accuracy"]) == score["balanced_accuracy"]


def filtered_and_resampled(eeg):
    band = signal.butter(4, (1, 30), "bandpass", fs=SFREQ, output="sos")
    return signal.resample_poly(signal.sosfiltfilt(band, eeg - eeg.mean(axis=0)), 2, 1, axis=1)[:, 7 * 2 * SFREQ :]


@pytest.mark.parametrize(
    ("name", "change", "sfreq"), [("copied", lambda eeg: eeg, SFREQ), ("cleaned", filtered_and_resampled, 2 * SFREQ)]
)
def test_training_recordings_are_refused_under_any_name(workspace, name, change, sfreq):
    add_study(workspace, name, (30, 5, 31), change, sfreq)
    message = " ".join(refusal(workspace, "evaluate", MODEL, name).split())
    assert "trained on 3 of these 9 recordings" in message
    assert "Leave out subjects 2," in message


@pytest.fixture
def inbox(tmp_path):
    write_edf(tmp_path / "clean.edf", recording(40, "middle"), CHANNELS, SFREQ)
    noisy = recording(41, "middle")
    noisy[1] += np.random.default_rng(0).normal(0, 80, noisy.shape[1])
    write_edf(tmp_path / "noisy.edf", noisy, CHANNELS, SFREQ)
    return tmp_path


def test_each_recording_gets_a_verdict_and_mlflow_a_step(workspace, inbox):
    (inbox / "cut.edf").write_bytes((inbox / "clean.edf").read_bytes()[:300])
    verdicts = json.loads(call(workspace, "monitor", MODEL, inbox, "--json").stdout)
    assert [verdict["verdict"] for verdict in verdicts] == ["ok", "unreadable", "alarm"]
    assert verdicts[2]["causes"][0] == "T7 is noisy"
    assert "T7 is noisy" in (workspace / "reports/monitor-lab-1.html").read_text()
    call(workspace, "monitor", MODEL, inbox / "clean.edf")
    (logged,) = runs(workspace, "monitor")
    history = sorted(tracking_of(workspace).get_metric_history(logged.info.run_id, "alarm"), key=lambda m: m.step)
    assert [point.value for point in history][-4:] == [0, 1, 1, 0]


def test_the_flow_emits_an_event_for_an_alarm_and_skips_what_it_has_seen(workspace, inbox, shared_prefect, monkeypatch):
    from eegops_flows.monitor_flow import monitor  # Prefect reads its server's address when it is imported

    monkeypatch.chdir(workspace)

    def run_flow():
        monitor(MODEL, str(inbox))
        table = requests.get(f"{shared_prefect}/artifacts/monitor/latest", timeout=30).json()["data"]
        return [Path(row["recording"]).name for row in json.loads(table)]

    def alarms():
        query = {"filter": {"event": {"name": ["eegops.monitor.alarm"]}}}
        return requests.post(f"{shared_prefect}/events/filter", json=query, timeout=30).json()["events"]

    assert run_flow() == ["clean.edf", "noisy.edf"]
    (event,) = wait_for(alarms, seconds=60)
    assert event["payload"]["causes"][0] == "T7 is noisy"
    shutil.move(inbox / "noisy.edf", inbox / "renamed.edf")
    write_edf(inbox / "later.edf", recording(42, "middle"), CHANNELS, SFREQ)
    assert run_flow() == ["later.edf"]
    assert len(alarms()) == 1
