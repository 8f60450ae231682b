"""The shadow, the log, the metrics and their alerts."""

import base64
import json
import re
import shutil
import threading

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from bundles import altered
from eegops.runtime import Bundle, Client
from eegops.runtime.serving import shadow
from serving import CHANNELS, REST, TASK, assert_rows, running
from support import CHECKOUT, call, run, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Electrodes were")]
NAME = 'a"}\n<b>=1'


def stream(http, data, **options):
    with Client(http.url).stream(CHANNELS, 128, **options) as found:
        found.push(data)
        return found.finish()


def test_the_shadow_is_compared_on_the_same_input_and_no_reply_waits_for_it(folder, bundle, tmp_path, monkeypatch):
    rotated = altered(folder, tmp_path / "shadow", channels=[*CHANNELS[:-2], "O2", "O1"], classes=["task", "rest"])
    own, other = (model.predict(TASK, CHANNELS, 128) for model in (bundle, Bundle(rotated)))
    judged, released, compare = (own.flags == "") & (other.flags == ""), threading.Event(), shadow._outcomes
    monkeypatch.setattr(shadow, "_outcomes", lambda *pair, **rest: released.wait(30) and compare(*pair, **rest))
    with running(folder, shadow=str(rotated)) as http:
        assert_rows(Client(http.url).predict(TASK, CHANNELS, 128)["rows"], own)
        assert_rows(stream(http, TASK), own)
        assert http.get("/v1/model").json()["shadow"]["agreement"] is None
        released.set()
        expected = {
            "agreed": 2 * (judged & (own.labels == other.labels)).sum(),
            "disagreed": 2 * (judged & (own.labels != other.labels)).sum(),
            "flagged": 2 * (~judged).sum(),
        }
        assert expected["disagreed"] > 20
        wait_for(lambda: expected.items() <= http.get("/v1/model").json()["shadow"].items(), seconds=30)


@pytest.mark.parametrize(("sfreq", "skipped"), [(256.0, 0), (64.0, 30 + 1)], ids=["shorter", "longer"])
def test_a_shadow_with_other_windows_is_compared_where_it_can_be(folder, tmp_path, sfreq, skipped):
    with running(folder, shadow=str(altered(folder, tmp_path / "shadow", sfreq=sfreq, unfamiliar=None))) as http:
        Client(http.url).predict(TASK, CHANNELS, 128)
        stream(http, TASK)

        def report():
            found = http.get("/v1/model").json()["shadow"]
            return sum(found[outcome] for outcome in shadow.OUTCOMES) == 60 and found

        found = wait_for(report, seconds=30)
    assert (found["skipped"], bool(found["problem"])) == (skipped, bool(skipped))


def test_monitor_finds_a_fault_in_the_log_which_holds_no_raw_eeg(folder, tmp_path):
    with running(folder, log=tmp_path / "log") as http:
        Client(http.url).predict(REST, CHANNELS, 128, name="sound")
        rows = [m for m in stream(http, TASK * (np.arange(8) != 3)[:, None], name=NAME, step_s=1) if "label" in m]
    lines = [json.loads(line) for path in tmp_path.glob("log/*") for line in path.read_text().splitlines()]
    logged = [line for line in lines if (line["type"], line["name"]) == ("decision", NAME)]
    assert [(line["onset_s"], line["p_task"]) for line in logged] == [(row["onset_s"], row["p_task"]) for row in rows]
    assert max(len(json.dumps(line)) for line in lines) < 6000
    verdicts = json.loads(call(tmp_path, "monitor", folder, "log", "--json", check=False).stdout)
    assert [verdict["causes"] for verdict in verdicts] == [[], ["C3 is flat"]]


def test_raw_eeg_is_logged_when_asked_for(folder, tmp_path):
    with running(folder, log=tmp_path, log_raw=True) as http:
        stream(http, TASK[:, :512], step_s=0.5)
    stored = json.loads(next(tmp_path.iterdir()).read_text().splitlines()[-1])["windows_uv"]
    windows = np.frombuffer(base64.b64decode(stored["float32"]), "<f4").reshape(stored["shape"])
    np.testing.assert_array_equal(np.hstack(windows), TASK[:, :512].astype(np.float32))


def test_the_log_stays_within_its_size_and_deletes_only_its_own_files(folder, tmp_path):
    (tmp_path / "decisions-mine.jsonl").write_text("kept")
    for name in ("first", "second"):
        with running(folder, log=tmp_path, log_mb=0.05) as http:
            stream(http, TASK, step_s=0.25, name=name)
    texts = [path.read_text() for path in tmp_path.iterdir()]
    assert 0.025 < sum(map(len, texts)) / 2**20 <= 0.05
    assert ("kept" in texts, '"first"' in "".join(texts), '"onset_s":58.0' in "".join(texts)) == (True, False, True)


def test_the_metrics_count_what_was_served_and_hold_all_that_the_alerts_use(folder, other_folder, bundle):
    data = TASK.copy()
    data[0, 300] = np.nan
    with running(folder, shadow=str(other_folder)) as http:
        stream(http, data, name=NAME)
        http.post("/v1/predict", json={})
        http.get("/elsewhere")
        text = http.get("/metrics").text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert values["eegops_decisions_total", "task", ""] == (bundle.predict(data, CHANNELS, 128).labels == "task").sum()
    assert values["eegops_flags_total", "missing", ""] == values["eegops_requests_total", "/v1/predict", "422"] == 1
    assert ("<b>" in text, "elsewhere" in text) == (False, False)
    used = re.findall(r"eegops_\w+", (CHECKOUT / "infra/prometheus/alerts.yaml").read_text())
    assert set(used) <= {sample.name for sample in samples}


@pytest.mark.skipif(not shutil.which("promtool"), reason="Prometheus is not installed")
def test_each_alert_fires_for_its_fault_alone():
    run(CHECKOUT / "infra/prometheus", "promtool", "check", "rules", "alerts.yaml")
    run(CHECKOUT / "infra/prometheus", "promtool", "test", "rules", "alerts-test.yaml")
