"""When a failed calibration ends `eegops live`."""

from types import SimpleNamespace

import pytest

from support import call


@pytest.mark.parametrize("calibrate_s", [0, 30])
def test_a_failed_calibration_ends_only_the_command_that_asked_for_one(monkeypatch, tmp_path, calibrate_s):
    messages = [{"status": "uncalibrated", "message": "It failed."}, {"status": "resumed", "message": "It goes on."}]
    monkeypatch.setattr("eegops.live.destinations.ServiceSession", lambda *_: SimpleNamespace(subject=None))
    monkeypatch.setattr("eegops.live.listening.listen", lambda *_, **__: iter(messages))
    done = call(tmp_path, "live", "http://127.0.0.1:8000", "--calibrate-s", calibrate_s, check=False)
    assert "It failed." in done.stderr
    assert (done.returncode == 0) == ("It goes on." in done.stderr) == (not calibrate_s)
