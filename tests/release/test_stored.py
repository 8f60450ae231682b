"""What users stored with each release still opens, and gives the same answers. make_fixtures.py wrote it."""

import json
import re
import tarfile

import numpy as np
import pytest

from eegops.runtime import Bundle
from release.predictions import INFERENCE, TRAINING, assert_same_rows, new_recording, predicted, probabilities
from release.releases import FOLLOW_UPS, SECOND, each
from release.surface import json_keys, lost_json_keys
from support import call, snapshot, tracking_of


def test_no_fixture_names_a_folder_of_the_machine_that_wrote_it(release):
    with tarfile.open(release.folder / "workspace.tar.xz") as archive:
        contents = {entry.name: archive.extractfile(entry).read() for entry in archive}
    contents |= {path.name: path.read_bytes() for path in release.folder.glob("*.json")}
    local = re.compile(rb"(?<![\w.])/(tmp|home|root|work|Users)/\w|site-packages")
    assert [name for name, content in contents.items() if local.search(content)] == []


@pytest.mark.parametrize(("release", "use"), each(lambda release: release.pinned("answers")["bundles"]), ids=str)
def test_a_bundle_predicts_the_same(release, study, use):
    assert_same_rows(predicted(study, *use.split()), release.pinned("answers")["bundles"][use])


@pytest.mark.parametrize("name", ["dense", "spiking"])
def test_a_bundle_predicts_the_same_in_python(release, study, name):
    bundle, table = Bundle(study / "bundles" / name), new_recording(study)
    data, released = table.to_numpy().T, probabilities(release.pinned("answers")["bundles"][f"bundles/{name} new.edf"])
    assert (bundle.channels, bundle.sfreq, bundle.window_samples) == (tuple(table), 128, 256)
    assert bundle.classes == ("rest", "task")
    stored = json.loads((study / "bundles" / name / "bundle.json").read_text())
    assert stored["format_version"] == release.bundle_format
    assert {key: bundle.manifest[key] for key in stored} == stored

    whole = bundle.predict(data_uv=data, channels=list(table), sfreq=128, smooth_s=0.0, rest=None)
    stream = bundle.stream(channels=list(table), sfreq=128)
    pieces = [*(stream.push(chunk_uv=chunk) for chunk in np.array_split(data, 7, axis=1)), stream.finish()]
    windows = data.reshape(4, -1, 256).swapaxes(0, 1)
    streamed = np.concatenate([piece.probabilities for piece in pieces])
    for found in (whole.probabilities, streamed, bundle.classify_windows(windows).probabilities):
        np.testing.assert_allclose(found, released, atol=INFERENCE)
    usable = ~np.isnan(released[:, 0])
    np.testing.assert_allclose(bundle.predict_windows(windows_uv=windows)[usable], released[usable], atol=INFERENCE)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "model"), each(lambda release: ("flagship", *release.models)), ids=str)
def test_a_registered_version_predicts_the_same_and_keeps_its_lineage(release, study, model):
    import mlflow

    released = release.pinned("answers")["versions"][model]
    address = f"models:/sums/{released['lineage']['version']}"
    assert_same_rows(predicted(study, address, "new.edf"), released["predictions"])
    lineage = json.loads(call(study, "lineage", address, "--json").stdout)
    for key, value in released["lineage"].items():
        assert value.items() <= lineage[key].items() if isinstance(value, dict) else value == lineage[key], key
    mlflow.set_tracking_uri(f"sqlite:///{study}/mlflow.db")
    try:
        table = mlflow.pyfunc.load_model(address).predict(new_recording(study), params={"sfreq": 128})
    finally:
        mlflow.set_tracking_uri(None)  # or the next workspace would take this address for a server's
    assert_same_rows(table.to_dict("records"), released["predictions"])


@pytest.mark.slow
def test_the_runs_and_the_aliases_are_all_there(release, study):
    compared, history = call(study, "compare", "sums", "--json").stdout, call(study, "history", "sums").stdout
    assert all(model in compared for model in ("flagship", *release.models))
    moves = ["champion", "dense", "dense", "spiking"] if release is SECOND else ["champion", "dense", "spiking"]
    assert re.findall(r"\b(champion|dense|spiking)\b", history) == moves


@pytest.mark.slow
@pytest.mark.parametrize("release", [SECOND], ids=str)
@pytest.mark.parametrize("level", FOLLOW_UPS)
def test_an_audit_an_evaluation_and_a_verdict_are_kept_and_come_out_the_same(release, study, level, tmp_path):
    released = release.pinned("answers")["follow_ups"][level]
    now = json.loads(call(study, *FOLLOW_UPS[level].split(), "--json").stdout)
    assert json_keys(released) - json_keys(now) == set()
    if level == "monitor":
        assert [own["verdict"] for own in now] == [own["verdict"] for own in released] == ["ok", "alarm"]
    else:
        assert now["balanced_accuracy"] == pytest.approx(released["balanced_accuracy"], abs=INFERENCE)

    client = tracking_of(study)
    experiment = client.get_experiment_by_name("sums").experiment_id
    first, *_ = client.search_runs([experiment], f"tags.level = '{level}'", order_by=["start_time"])
    client.download_artifacts(first.info.run_id, "", str(tmp_path))
    assert any(path.is_file() for path in tmp_path.rglob("*"))
    if level == "monitor":
        assert [point.value for point in client.get_metric_history(first.info.run_id, "alarm")][:2] == [0, 1]
    else:
        assert first.info.run_id == released["run_id"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "models"),
    [
        ("retrain models:/sums/2", ["transformer"]),
        ("train sums --model flagship --model snn-bands", ["flagship", "snn-bands"]),
    ],
    ids=["retrain", "train"],
)
def test_a_runs_record_and_the_params_file_train_to_the_same_predictions(release, study, command, models):
    before, versions = snapshot(study / "data"), release.pinned("answers")["versions"]
    rows = json.loads(call(study, *command.split(), "--json").stdout)
    assert lost_json_keys(command.split()[0], rows, [release]) == set()
    assert [row["model"] for row in rows] == models
    for row in rows:
        released, tolerance = versions[row["model"]], INFERENCE if row["model"] == "flagship" else TRAINING
        for score in ("balanced_accuracy", "auc"):
            assert row["scores"][score] == pytest.approx(released["lineage"]["scores"][score], abs=tolerance)
        (version,) = tracking_of(study).search_model_versions(f"run_id='{row['run_id']}'")
        now = predicted(study, f"models:/sums/{version.version}", "new.edf")
        # Since 0.2.0 a model flags unfamiliar windows, and gives those no probabilities.
        differences = np.abs(probabilities(now) - probabilities(released["predictions"]))
        assert np.isnan(differences).mean() < 0.2
        assert np.nanmean(differences) < tolerance
    assert snapshot(study / "data") == before
