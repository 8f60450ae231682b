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
from eegops.tracking.follow_up import forget_in_evaluations
from eegops.tracking.training_people import fetch_people, forget_subject, trained_on
from eegops_flows.workspace.layout import WorkspaceFolder
from serving import as_uv, running
from support import call, refusal, tracking_of, trained, wait_for, write_edf

pytestmark = pytest.mark.slow
CHANNELS, SFREQ, SECONDS = ("Fp1", "T7", "O1", "O2"), 100, 60
ALPHA_UV = {"high": 0, "low": 25, "middle": 8}
MODEL, NAME = "models:/lab/1", "Quentin"


def recording(person, label):
    """Simulated EEG, in which only the alpha rhythm at O1 and O2 tells the class."""
    generator, n = np.random.default_rng([person, ALPHA_UV[label]]), SECONDS * SFREQ
    spectrum = np.fft.rfft(generator.normal(size=(5, n))) / np.sqrt(np.fft.rfftfreq(n, 1 / SFREQ) + 0.3)
    sources, places = 30 * np.fft.irfft(spectrum, n), np.arange(4)
    eeg = 0.6 ** np.abs(places[:, None] - places) @ sources[1:] + sources[0]
    eeg[2:] += ALPHA_UV[label] * np.sin(2 * np.pi * 10 * np.arange(n) / SFREQ + generator.uniform(0, 7))
    return eeg


def add_study(workspace, name, people, change=lambda eeg: eeg, sfreq=SFREQ, prefix=""):
    """Every study numbers its subjects from 1, whoever they are."""
    (folder := workspace.parent / f"{name}-{people[0]}").mkdir()
    rows = ["path,subject,label"]
    for subject, person in enumerate(people, 1):
        for label in ALPHA_UV:
            write_edf(folder / f"{subject}-{label}.edf", change(recording(person, label)), CHANNELS, sfreq)
            rows.append(f"{subject}-{label}.edf,{prefix}{subject},{label}")
    (folder / "list.csv").write_text("\n".join(rows))
    call(workspace, "data", "add", name, "--manifest", folder / "list.csv")


@pytest.fixture(scope="module")
def workspace(new_workspace):
    folder = new_workspace()
    add_study(folder, "lab", range(8), prefix=NAME)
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
    add_study(workspace, "clinic", people := range(20, 23), prefix=NAME)
    score = json.loads(call(workspace, "evaluate", MODEL, "clinic", "--json").stdout)
    assert (score["n_subjects"], score["overlap_checked"], score["flags"]) == (3, True, {})
    assert "3 of these subjects have the name of a training subject in lab" in score["notes"][0]
    assert score["ci95"][0] <= score["balanced_accuracy"] <= score["ci95"][1]

    call(workspace, "promote", "lab", "--out", "best")
    bundle, labels = Bundle(workspace / "best"), [label for _ in people for label in ALPHA_UV]
    said = [bundle.predict(recording(p, label), CHANNELS, SFREQ).labels for p in people for label in ALPHA_UV]
    expected = balanced_accuracy_score(np.repeat(labels, SECONDS // 2), np.concatenate(said))
    assert score["balanced_accuracy"] == pytest.approx(expected, abs=0.005)
    tags = tracking_of(workspace).get_model_version("lab", "1").tags
    assert float(tags["evaluation.clinic.balanced_accuracy"]) == score["balanced_accuracy"]


def test_a_bundle_holds_nothing_about_single_people_and_is_checked_through_the_registry(workspace, new_workspace):
    if not (workspace / "best").exists():
        call(workspace, "promote", "lab", "--out", "best")
    people = fetch_people(WorkspaceFolder(workspace).tracking(), runs(workspace, "model")[0].info.run_id)
    private = [NAME, "-middle.edf", workspace.parent.name, *(own.checksum for _, own in people.fingerprints)]
    for path in filter(Path.is_file, (workspace / "best").rglob("*")):
        assert [text for text in private if text.encode() in path.read_bytes()] == [], path
    assert max(map(len, lists_of_text(Bundle(workspace / "best").manifest))) < len(people.subjects)
    assert "trained on 8 of these people" in refusal(workspace, "evaluate", "best", "lab")

    add_study(elsewhere := new_workspace(), "clinic", range(20, 22))
    score = json.loads(call(elsewhere, "evaluate", workspace / "best", "clinic", "--json").stdout)
    assert (score["overlap_checked"], score["ci95"]) == (False, None)
    assert "not checked that these people are new" in score["notes"][0]
    assert "its run is not in this registry" in score["notes"][0]


def lists_of_text(content):
    if isinstance(content, dict):
        return [found for value in content.values() for found in lists_of_text(value)]
    return [content] if isinstance(content, list) and all(isinstance(item, str) for item in content) else []


def test_other_recordings_of_a_training_person_are_refused_within_the_study(workspace, tmp_path):
    later = shutil.copytree(workspace, tmp_path / "later", symlinks=True)
    add_study(later, "lab", range(50, 61), prefix=NAME)
    message = " ".join(refusal(later, "evaluate", MODEL, "lab").split())
    assert "trained on 8 of these people of lab (24 of the 33 recordings)" in message
    new = f"subjects=[{NAME}9, {NAME}10, {NAME}11]"
    assert json.loads(call(later, "evaluate", MODEL, "lab", "--set", new, "--json").stdout)["n_subjects"] == 3

    tracking, run_id = WorkspaceFolder(later).tracking(), runs(later, "model")[0].info.run_id
    (evaluation,) = forget_in_evaluations(tracking, "lab", f"{NAME}10")
    stored = Path(tracking.client.download_artifacts(evaluation, "evaluation.json", str(tmp_path))).read_text()
    assert [row["subject"] for row in json.loads(stored)["subjects"]] == [f"{NAME}11", f"{NAME}9"]
    assert f"{NAME}10" not in stored + str(tracking.client.get_run(evaluation).data.tags)
    assert [forget_subject(tracking, run_id, f"{NAME}2") for _ in range(2)] == [True, False]
    assert trained_on(tracking, run_id) == {f"{NAME}{number}" for number in (1, 3, 4, 5, 6, 7, 8)}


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
    (tmp_path := tmp_path / """in box%20?{x}'"[1]""").mkdir()
    (tmp_path / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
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
    before = (inbox / "noisy.edf").read_bytes()
    assert "is not replaced" in refusal(workspace, "monitor", MODEL, inbox, "--out", inbox / "noisy.edf")
    assert (inbox / "noisy.edf").read_bytes() == before
    call(workspace, "monitor", MODEL, inbox / "clean.edf")
    (logged,) = runs(workspace, "monitor")
    history = sorted(tracking_of(workspace).get_metric_history(logged.info.run_id, "alarm"), key=lambda m: m.step)
    assert [point.value for point in history][-4:] == [0, 1, 1, 0]


def test_the_flow_emits_one_event_a_batch_and_skips_what_it_has_seen(workspace, inbox, shared_prefect, monkeypatch):
    from eegops_flows.monitor_flow import monitor  # Prefect reads its server's address when it is imported

    monkeypatch.chdir(workspace)

    def run_flow():
        monitor(MODEL, str(inbox))
        table = requests.get(f"{shared_prefect}/artifacts/monitor/latest", timeout=30).json()["data"]
        return [Path(row["recording"]).name for row in json.loads(table)]

    def alarms():
        query = {"filter": {"event": {"name": ["eegops.monitor.alarm"]}}}
        return requests.post(f"{shared_prefect}/events/filter", json=query, timeout=30).json()["events"]

    write_edf(inbox / "quiet.edf", recording(43, "middle") / 20, CHANNELS, SFREQ)
    assert run_flow() == ["clean.edf", "noisy.edf", "quiet.edf"]
    (event,) = wait_for(alarms, seconds=60)
    assert event["payload"]["causes"][0] == "T7 is noisy"
    assert [Path(alarm["recording"]).name for alarm in event["payload"]["alarms"]] == ["noisy.edf", "quiet.edf"]
    shutil.move(inbox / "noisy.edf", inbox / "renamed.edf")
    write_edf(inbox / "later.edf", recording(42, "middle"), CHANNELS, SFREQ)
    assert run_flow() == ["later.edf"]
    assert len(alarms()) == 1


def test_the_flow_judges_each_request_in_a_services_log_once(workspace, shared_prefect, monkeypatch, tmp_path):
    from eegops_flows.monitor_flow import monitor

    monkeypatch.chdir(workspace)
    if not (workspace / "best").exists():
        call(workspace, "promote", "lab", "--out", "best")

    def serve_and_monitor(*signals):
        with running(workspace / "best", log=tmp_path) as http:
            for eeg in signals:
                http.post("/v1/predict", json={"sfreq": SFREQ, "uv": as_uv(eeg, CHANNELS)}).raise_for_status()
        monitor(MODEL, str(tmp_path))
        table = requests.get(f"{shared_prefect}/artifacts/monitor/latest", timeout=30).json()["data"]
        return [row["cause"] for row in json.loads(table)]

    tone = 30 * np.sin(2 * np.pi * 33 * np.arange(SECONDS * SFREQ) / SFREQ) * np.array([[0], [3], [0], [0]])
    clean, faulty = serve_and_monitor(recording(40, "middle"), recording(41, "middle") + tone)
    assert (clean, faulty.partition(";")[0]) == ("", "T7 is noisy")
    assert serve_and_monitor(recording(42, "middle")) == [""]
    (page,) = (workspace / "reports").glob(f"monitor-{tmp_path.name}-*.html")
    assert "<b>1 of 3</b>" in page.read_text()


def test_a_failed_run_of_the_flow_shows_the_task_that_failed(workspace, shared_prefect, monkeypatch):
    from eegops_flows.monitor_flow import monitor

    monkeypatch.chdir(workspace)
    run_id = monitor(MODEL, "no {such} folder", return_state=True).state_details.flow_run_id

    def tasks():
        query = {"flow_runs": {"id": {"any_": [str(run_id)]}}}
        found = requests.post(f"{shared_prefect}/task_runs/filter", json=query, timeout=30).json()
        states = {task["name"]: task["state_type"] for task in found}
        return sorted(states.values()) == ["COMPLETED", "FAILED"] and states

    assert wait_for(tasks, seconds=60)["judge the recordings in no {such} folder"] == "FAILED"
    run = requests.get(f"{shared_prefect}/flow_runs/{run_id}", timeout=30).json()
    assert run["name"] == f"monitor no {{such}} folder with {MODEL}"
    assert "is not a folder" in run["state"]["message"]
