"""`eegops live` against real LSL streams. `test_live.py` runs these in a network that has only loopback."""

import fcntl
import json
import os
import signal
import socket
import struct
from itertools import islice
from pathlib import Path

import mne
import numpy as np
import pytest

from eegops.datasets.simulated import Simulated, simulate
from eegops.live import lsl
from eegops.live.destinations import LocalSession
from eegops.live.listening import listen
from eegops.recordings.hints import Hints
from eegops.runtime import Bundle, UserError
from eegops.runtime.options import Options
from serving import assert_rows, running
from support import started, wait_for

SET_INTERFACE_FLAGS, UP = 0x8914, 1
CHANNELS, TASK = list(Simulated.channels), simulate(14, task=True)


@pytest.fixture(scope="module", autouse=True)
def _loopback(folder, tmp_path_factory):
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    settings = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    settings.write_text(lsl.LOOPBACK_ONLY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(settings))
        yield


@pytest.fixture(scope="module")
def folder():
    return Path(os.environ["LIVE_BUNDLE"])


def headset(name, channels=CHANNELS, unit="microvolts", sfreq=128):
    description = lsl.library().StreamInfo(name, "EEG", len(channels), sfreq, "float64", f"{name}-1")
    description.set_channel_names(channels)
    description.set_channel_units(unit)
    return lsl.library().StreamOutlet(description)


def send(outlet, data, first_s):
    outlet.push_chunk(np.ascontiguousarray(data.T), first_s + np.arange(data.shape[1]) / 128)


def test_a_stall_and_a_return_in_another_order_and_unit(folder):
    bundle, outlet = Bundle(folder), headset("cap")
    expected = bundle.predict(TASK, CHANNELS, 128).probabilities
    updates = listen(LocalSession(bundle, Options()), "cap", Hints(), wait_s=60, duration_s=200)

    def until(status):
        return next(u for u in updates if u.get("status") == status)

    def decisions(n):
        return list(islice((u for u in updates if "label" in u), n))

    until("connected")
    send(outlet, TASK[:, :300], 100)
    rows = decisions(1)
    until("lost")
    send(outlet, TASK[:, 300:600], 100 + 300 / 128)  # nothing is missing, so the second window is whole
    rows += decisions(1)
    del outlet
    until("lost")
    outlet = headset("cap", CHANNELS[::-1], "millivolts")
    until("connected")
    send(outlet, TASK[::-1, 768:1024] / 1000, 106)
    until("resumed")
    rows += decisions(1)
    assert [row["onset_s"] for row in rows] == [0, 2, 6]
    np.testing.assert_allclose([row["p_task"] for row in rows], expected[[0, 1, 3], 1], atol=1e-5)


def test_a_stream_that_cannot_be_used_is_refused(folder):
    session = LocalSession(Bundle(folder), Options())
    text = lsl.library().StreamOutlet(lsl.library().StreamInfo("notes", "Markers", 1, 0, "string", "notes"))
    outlets = [headset("few", CHANNELS[:3]), headset("other"), text]
    for wanted, hints, message in [
        (None, Hints(), "several streams could be the EEG: few .*; other"),
        ("nobody", Hints(), "open no stream called nobody.* few"),
        ("few", Hints(), "stream few: channels C3 C4 Pz O1 O2 are missing"),
        ("other-1", Hints(sfreq=256), "stream other: it states 128 Hz, not 256"),
        ("notes", Hints(), "holds text"),
    ]:
        with pytest.raises(UserError, match=message):
            list(listen(session, wanted, hints, wait_s=2, duration_s=1))
    outlets.clear()


def test_twins_are_an_error_until_a_uid_tells_them_apart_and_neither_takes_the_others_place(folder):
    session, own, twin = LocalSession(Bundle(folder), Options()), headset("twin"), headset("twin")
    uid = own.get_sinfo().uid
    with pytest.raises(UserError, match=f"several streams .*uid {uid}"):
        list(listen(session, "twin", Hints(), wait_s=5, duration_s=1))
    updates = listen(session, uid, Hints(), wait_s=5, duration_s=3)
    assert next(u for u in updates if u["status"] != "waiting")["status"] == "connected"
    del own
    send(twin, TASK[:, :600], 100)
    assert [update.get("status") for update in updates] == ["lost"]


def test_the_command_sends_a_stream_to_a_service(folder):
    outlet = headset("sent")
    with running(folder) as http:
        command = ("eegops", "live", http.url, "--stream", "sent", "--json", "--smooth", 4)
        with started(folder, *command, env=os.environ) as live:
            wait_for(lambda: '"connected"' in live.log(), live, seconds=90)
            send(outlet, TASK[:, :1024], 100)
            wait_for(lambda: live.log().count('"label"') == 4, live, seconds=30)
            rows = [json.loads(line) for line in live.log().splitlines() if '"label"' in line]
    assert_rows(rows, Bundle(folder).predict(TASK[:, :1024], CHANNELS, 128, smooth_s=4))
    assert (rows[1]["lsl_time_s"], rows[1]["model"]["name"]) == (102, "simulated")


def test_the_command_gives_the_rows_of_predict_for_the_player_and_publishes_them(folder):
    from mne_lsl.player import PlayerLSL

    info = mne.create_info([*CHANNELS, "STI"], 128, ["eeg"] * 8 + ["stim"])
    raw = mne.io.RawArray(np.vstack([1e-6 * TASK, np.zeros(TASK.shape[1])]), info, verbose="error")
    command = ("eegops", "live", folder, "--json", "--step", 0.25, "--publish", "decisions", "--wait", 200)
    with started(folder, *command, env=os.environ) as live:

        def lines(key):
            return [
                found for line in live.log().splitlines() if line[-1:] == "}" and key in (found := json.loads(line))
            ]

        wait_for(lambda: lines("status"), live)
        (published,) = wait_for(lambda: lsl.library().resolve_streams(name="decisions"), live)
        inlet = lsl.library().StreamInlet(published)
        inlet.open_stream(60)
        with PlayerLSL(raw, chunk_size=16, name="player"):
            wait_for(lambda: len(lines("label")) >= 6, live)
        wait_for(lambda: lines("status")[-1]["status"] == "lost", live)
        rows, received = lines("label"), [inlet.pull_sample(60)[0].copy() for _ in range(6)]
        live.send_signal(signal.SIGINT)
        assert live.wait(60) == 0
    # The player was already running when it was found, so the first sample received is looked for.
    bundle, found = Bundle(folder), np.array([row["p_task"] for row in rows])
    every = bundle.predict(np.hstack([TASK, TASK[:, :2000]]), CHANNELS, 128, step_s=0.125).probabilities[:, 1]
    assert min(np.abs(every[first::2][: len(found)] - found).max() for first in range(480)) < 2e-6
    assert found.std() > 1e-4
    assert [row["onset_s"] for row in rows] == (np.arange(len(rows)) / 4).tolist()
    assert rows[0]["quality"] == dict.fromkeys(CHANNELS, "good")
    np.testing.assert_allclose(received, [[1 - p, p, 0] for p in found[:6]], atol=2e-6)
