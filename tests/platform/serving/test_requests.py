import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from edfio import EdfAnnotation
from scipy.signal import resample_poly

from bundles import altered
from eegops.runtime import Bundle, Client, UserError
from serving import CHANNELS, REST, TASK, as_uv, assert_rows, running
from support import call, run, write_edf

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Electrodes were")]
SHORT = {"sfreq": 128, "uv": as_uv(TASK[:, :256])}


def test_json_and_binary_give_the_rows_of_predict_with_null_for_a_flag(http, bundle):
    data, names = resample_poly(TASK[:0:-1, :2000], 250, 128, axis=1), CHANNELS[:0:-1]
    data[2, 1000] = np.nan
    options = {"sfreq": 250, "smooth_s": 4, "step_s": 0.5}
    query = options | {"channels": ",".join(names)}
    for answer in (
        http.post("/v1/predict", json={"uv": as_uv(data, names), **options}),
        http.post("/v1/predict/binary", params=query, content=data.astype("<f4").tobytes()),
    ):
        found = json.loads(answer.text, parse_constant=pytest.fail)
        assert found["model"] == {"name": "simulated", "version": None}
        assert_rows(found["rows"], bundle.predict(data, names, **options))
        assert (found["rows"][5]["label"], found["rows"][5]["p_rest"]) == ("flagged:missing", None)
        assert (found["rows"][0]["lost_channels"], found["rows"][0]["quality"]["Fp1"]) == (["Fp1"], "absent")


def test_calibration_on_recordings_and_on_the_first_seconds(http, bundle):
    client, (rest, task) = Client(http.url), (bundle.predict(x[:, :1280], CHANNELS, 128) for x in (REST, TASK))
    expected = bundle.predict(TASK[:, 1280:], CHANNELS, 128, rest=rest, task=task)
    examples = {"rest": as_uv(REST[:, :1280]), "task": as_uv(TASK[:, :1280])}
    assert_rows(client.predict(TASK[:, 1280:], CHANNELS, 128, **examples)["rows"], expected)
    both = np.hstack([REST[:, :1280], TASK])
    assert_rows(client.predict(both, CHANNELS, 128, calibrate_s=10, calibrate_task_s=10)["rows"], expected, later_s=20)
    with pytest.raises(UserError, match=r"422.*given twice"):
        client.predict(both, CHANNELS, 128, calibrate_s=20, **examples)


def test_a_file_gives_the_rows_of_the_command_and_a_header_that_names_other_files_is_refused(http, folder, tmp_path):
    paths = {
        name: write_edf(tmp_path / f"{name}.edf", x, CHANNELS, 128) for name, x in [("file", TASK), ("rest", REST)]
    }
    files = {name: (f"../{path.name}", path.read_bytes()) for name, path in paths.items()}
    rows = http.post("/v1/predict/file", files=files, data={"step_s": "1", "bad_channels": "C3"}).json()["rows"]
    done = call(tmp_path, "predict", folder, "file.edf", "--step", 1, "--bad-channels", "C3", "--calibrate", "rest.edf")
    expected = pd.read_csv(io.StringIO(done.stdout))
    pd.testing.assert_frame_equal(pd.DataFrame(rows)[expected.columns], expected, atol=2e-6)
    header = f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={paths['rest']}\n"
    assert "no BrainVision" in http.post("/v1/predict/file", files={"file": ("a.csv", header.encode())}).text
    broken = http.post("/v1/predict/file", files={"file": ("cut.edf", paths["file"].read_bytes()[:300])})
    assert (broken.status_code, broken.json()["detail"][:7]) == (422, "cut.edf")


def test_a_personal_model_of_trials_without_readers(folder, tmp_path):
    trials = altered(folder, tmp_path / "trials", trial_start_s=-1.0, subject="P07")
    with running(trials, read_file=None) as http:
        assert http.get("/v1/model").json()["subject"] == "P07"
        found = Client(http.url).predict(TASK, CHANNELS, 128, events=[5, 9.5])
        assert_rows(found["rows"], Bundle(trials).predict(TASK, CHANNELS, 128, events=[5, 9.5]))
        with pytest.raises(UserError, match="cannot stream"):
            Client(http.url).stream(CHANNELS, 128)
        assert http.post("/v1/predict/file", files={"file": ("a.csv", b"1")}).status_code == 415


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [
        ({"smoth_s": 3}, 422, "smoth_s: there is no such option"),
        ({"sfreq": 0}, 422, "sfreq"),
        ({"step_s": 1e-4}, 422, "step"),
        ({"uv": {"Fz": [1, 2], "Cz": [1]}}, 422, "equally many"),
        ({"uv": as_uv(TASK[:, :256] * 1e-6)}, 422, "volts"),
        ({"uv": {f"E{number}": [0] for number in range(513)}}, 422, "512 channels"),
        ({"uv": {"Fz": [0] * 60_000}, "sfreq": 16}, 413, "3600 s"),
        ({"uv": {"Fz": [0] * 60_000}, "step_s": 0.01}, 413, "20000 windows"),
    ],
)
def test_a_bad_request_gets_its_cause(http, change, status, cause):
    answer = http.post("/v1/predict", json=SHORT | change)
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text


def test_invocations_answers_as_the_registered_model_does(http, bundle):
    from eegops.runtime.pyfunc import RecordingModel

    table = pd.DataFrame(TASK[:, :1024].T, columns=CHANNELS).assign(time=np.arange(1024) / 128, note="a")
    table.loc[300, "Fz"] = np.nan
    dated = table.assign(time=pd.Timestamp("2025-01-31") + pd.to_timedelta(table.time, unit="s").dt.round("us"))
    for params, request in [
        ({}, {"content": table.to_csv(), "headers": {"Content-Type": "text/csv"}}),
        ({}, {"content": "\ufeff" + dated.to_csv(lineterminator="\r\n"), "headers": {"Content-Type": "text/csv"}}),
        ({"smooth_s": 5}, {"json": {"dataframe_split": json.loads(table.to_json(orient="split"))}}),
        ({"step_s": 1}, {"json": {"dataframe_records": json.loads(table.to_json(orient="records"))}}),
    ]:
        request.get("json", {})["params"] = params
        rows = json.loads(http.post("/invocations", **request).text, parse_constant=pytest.fail)["predictions"]
        expected = RecordingModel(bundle).predict(table, params)
        pd.testing.assert_frame_equal(pd.DataFrame(rows), expected, check_dtype=False, atol=1e-5)
    refused = http.post("/invocations", json=request["json"] | {"params": {"smoth_s": 1}})
    assert (refused.status_code, "Did you mean 'smooth_s'" in refused.json()["message"]) == (400, True)
    assert (http.get("/ping").status_code, http.get("/ping").text) == (200, "\n")


def test_invocations_reads_idle_events_and_times_as_pandas_does(folder, tmp_path):
    table = pd.DataFrame(TASK[:, :1024].T, columns=CHANNELS)
    times = pd.Timestamp("2025-01-31 23:59:57") + pd.to_timedelta(np.arange(1024) / 128, unit="s")
    forms = ("%H:%M:%S.%f", "%Y/%m/%d %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p", "%d.%m.%Y %H:%M:%S,%f")
    with running(altered(folder, tmp_path / "trials", trial_start_s=0.0), read_file=None) as http:
        for idle, form in zip(("NaN", "nan", "0.000000", "False"), forms, strict=True):
            events = np.where(np.isin(np.arange(1024), (128, 512)), "1.000000", idle)
            body = table.assign(time=times.strftime(form), event=events).to_csv()
            found = http.post("/invocations", content=body, headers={"Content-Type": "text/csv"}).json()
            assert [row["onset_s"] for row in found["predictions"]] == pytest.approx([1, 4], abs=1e-3)


def test_the_command_and_the_file_route_tell_what_is_doubtful_and_take_emotivs_names(folder, tmp_path):
    markers = [EdfAnnotation(5, None, "stim,1,-1,7"), EdfAnnotation(9, None, "stim,2,-1,8")]
    path = write_edf(tmp_path / "a.edf", TASK, CHANNELS, 128, annotations=markers)
    trials, events = altered(folder, tmp_path / "trials", trial_start_s=0.0), "stim,1,stim,3,tsak"
    done = call(tmp_path, "predict", trials, "a.edf", "--events", events, "--variable", "x")
    with running(trials) as http:
        form = {"files": {"file": ("a.edf", path.read_bytes())}, "data": {"events": events, "variable": "x"}}
        found = http.post("/v1/predict/file", **form).json()
    assert pd.read_csv(io.StringIO(done.stdout)).onset_s.tolist() == [row["onset_s"] for row in found["rows"]] == [5]
    for told in (done.stderr, " ".join(found["notices"])):
        assert all(text in told for text in ("a.edf: The variable that was given", "'stim,3'", "'tsak'")), told


def test_schemathesis_finds_no_server_error(http, tmp_path):
    checks = "not_a_server_error,response_schema_conformance,status_code_conformance"
    options = ("--checks", checks, "--max-examples", 15, "--seed", 0, "--phases", "fuzzing", "--workers", 1)
    run(tmp_path, sys.executable, "-m", "schemathesis.cli", "run", f"{http.url}/openapi.json", *options)
