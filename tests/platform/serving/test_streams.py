import json
from contextlib import ExitStack

import numpy as np
import pytest
from scipy.signal import resample_poly
from websockets.exceptions import InvalidStatus

from eegops.live.destinations import ServiceSession
from eegops.runtime import Bundle, Client
from eegops.runtime.options import Options
from serving import CHANNELS, REST, TASK, assert_rows, running, socket_to, statuses, until
from support import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Electrodes were")]
CALIBRATION = {"calibrate_s": 10, "calibrate_task_s": 10}
CALIBRATING = np.hstack([REST[:, :1280], TASK[:, :1536]])


def calibrated(bundle, data):
    rest, task = (bundle.predict(x[:, :1280], CHANNELS, 128) for x in (REST, TASK))
    return bundle.predict(data, CHANNELS, 128, rest=rest, task=task)


def test_streams_that_are_batched_together_keep_their_own_rows(http, bundle):
    noisy = np.hstack([TASK[:, :900], np.random.default_rng(0).normal(0, 15, (8, 600))])
    cases = [
        (TASK[:, :3000], CHANNELS, 128, {"step_s": 0.25, "smooth_s": 5}),
        (resample_poly(REST[:0:-1, :2000], 250, 128, axis=1), CHANNELS[:0:-1], 250, {"step_s": 0.3}),
        (noisy, CHANNELS, 128, {"allow_unfamiliar": True}),
        (noisy, CHANNELS, 128, {"bad_channels": ["C3"]}),
    ]
    streams = [Client(http.url).stream(names, sfreq, **options) for _, names, sfreq, options in cases]
    for part in range(30):
        for stream, (data, *_) in zip(streams, cases, strict=True):
            stream.push(np.array_split(data, 30, axis=1)[part])
    for stream, (data, names, sfreq, options) in zip(streams, cases, strict=True):
        assert_rows(stream.finish(), bundle.predict(data, names, sfreq, **options))


def test_no_window_spans_a_gap_that_is_stated_or_shown_by_timestamps(http, bundle):
    with Client(http.url).stream(CHANNELS, 128) as stated, Client(http.url).stream(CHANNELS, 128) as stamped:
        stated.push(TASK[:, :200])
        stated.gap(56 / 128)
        stated.push(TASK[:, 256:1024])
        kept = np.r_[:200, 256:1024]
        stamped.push(TASK[:, kept], 70 + kept / 128)
        for messages in (stated.finish(), stamped.finish()):
            assert statuses(messages) == ["connected", "gap", "ended"]
            assert_rows(messages, bundle.predict(TASK[:, 256:1024], CHANNELS, 128), later_s=2)
    assert messages[2]["lsl_time_s"] == 72


def test_a_client_goes_on_calibrated_here_and_on_a_replica_but_not_with_another_model(http, folder, other_folder):
    with socket_to(http, CALIBRATION) as first:
        first.send(json.dumps({"uv": CALIBRATING.tolist()}))
        greeting, *_, done = until(first, "calibrated")
    again = CALIBRATION | {"session": greeting["session"], "calibration": done["calibration"]}

    def go_on(service, first):
        with socket_to(service, first) as connection:
            connection.send(json.dumps({"uv": TASK[:, 2560:4096].tolist(), "end": True}))
            return until(connection, "ended")

    expected = calibrated(Bundle(folder), TASK[:, 2560:4096])
    resumed = go_on(http, {"session": greeting["session"]})
    assert (statuses(resumed), resumed[2]["onset_s"] > 22) == (["resumed", "gap", "ended"], True)
    assert_rows(resumed, expected, later_s=resumed[2]["onset_s"])
    assert greeting["session"] not in http.get("/v1/streams").text
    with running(folder) as replica:
        assert_rows(go_on(replica, again), expected)
    with running(other_folder) as other:
        messages = go_on(other, {"calibration": done["calibration"]})
        assert statuses(messages) == ["connected", "uncalibrated", "ended"]
        assert_rows(messages, Bundle(other_folder).predict(TASK[:, 2560:4096], CHANNELS, 128))


@pytest.mark.parametrize(
    ("first", "then", "cause"),
    [
        ({"channels": CHANNELS[:3]}, None, "are missing"),
        ({"calibrate_s": 3}, None, "too few"),
        ({"stepp": 1}, None, "no such option"),
        ({}, "{", "not JSON"),
        ({}, b"12345", "4 bytes"),
        ({}, '{"uv": [[1, 2]]}', "Give 8 channels"),
        ({}, json.dumps({"uv": [[1]] * 8, "time_s": [1, 2]}), "time_s"),
    ],
)
def test_a_malformed_client_is_told_why_and_harms_no_other(http, bundle, first, then, cause):
    with Client(http.url).stream(CHANNELS, 128) as sound, socket_to(http, first) as malformed:
        sound.push(TASK[:, :300])
        if then:
            malformed.send(then)
        error = until(malformed, "error")[-1]
        assert (error["code"], cause in error["message"]) == (422, True)
        sound.push(TASK[:, 300:512])
        assert_rows(sound.finish(), bundle.predict(TASK[:, :512], CHANNELS, 128))


def test_a_client_that_does_not_read_is_closed_with_the_cause_and_holds_up_no_other(http, bundle, monkeypatch):
    monkeypatch.setattr("eegops.runtime.serving.headset.MOST_UNREAD", 10)
    with socket_to(http, {"step_s": 0.25}) as flooding, Client(http.url).stream(CHANNELS, 128) as sound:
        flooding.send(TASK.astype("<f4").tobytes())
        sound.push(TASK[:, :512])
        assert_rows(sound.finish(), bundle.predict(TASK[:, :512], CHANNELS, 128))
        assert until(flooding, "error")[-1]["code"] == 429


def test_the_limits_on_streams_and_idle_time(folder):
    with running(folder, max_streams=2, idle_s=1.5) as http, ExitStack() as held:
        silent = [held.enter_context(socket_to(http, first)) for first in ({}, None)]
        with pytest.raises(InvalidStatus, match="429"), socket_to(http):
            pass
        assert [until(each, "error")[-1]["code"] for each in silent] == [408, 408]
        assert [stream["state"] for stream in http.get("/v1/streams").json()["streams"]] == ["lost"]
        until(held.enter_context(socket_to(http, {})), "connected")


def test_live_sends_to_a_service_and_outlasts_a_broken_connection(http, bundle):
    live, messages, n_sent = ServiceSession(Client(http.url), Options(**CALIBRATION)), [], 0
    live.connect("cap", CHANNELS, 128, None)

    def send(data):
        nonlocal n_sent
        messages.extend(live.push(data, (n_sent + np.arange(data.shape[1])) / 128))
        n_sent += data.shape[1]
        return statuses(messages)

    send(CALIBRATING)
    wait_for(lambda: "calibrated" in send(TASK[:, :0]), seconds=30)
    live._stream.close()
    assert "lost" in send(TASK[:, :128])
    live.connect("cap", CHANNELS[::-1], 128, 1.0)
    messages.clear()
    send(TASK[::-1, 2560:3072])
    messages += live.disconnect()
    assert_rows(messages, calibrated(bundle, TASK[:, 2560:3072]), later_s=23)
