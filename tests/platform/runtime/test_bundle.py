import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from bundles import trained_bundle
from eegops.datasets.simulated import Simulated, simulate
from eegops.runtime import Bundle, UserError
from eegops.runtime.pyfunc import RecordingModel
from support import run

CHANNELS = Simulated.channels
REST, TASK = simulate(14, task=False), simulate(14, task=True)


@pytest.fixture(scope="module")
def folder(store, tmp_path_factory):
    return trained_bundle(store, tmp_path_factory)


@pytest.fixture(scope="module")
def bundle(folder):
    return Bundle(folder)


@given(seed=st.integers(0, 999), sfreq=st.sampled_from([128, 250, 256]), smooth_s=st.sampled_from([0, 5]))
def test_chunks_of_any_size_give_the_whole_files_result(bundle, seed, sfreq, smooth_s):
    data = resample_poly(TASK[::-1, : 12 * 128], sfreq, 128, axis=1)
    data[2, 1000] = np.nan
    whole = bundle.predict(data, CHANNELS[::-1], sfreq, smooth_s=smooth_s)
    stream, cuts = bundle.stream(CHANNELS[::-1], sfreq, smooth_s=smooth_s), np.random.default_rng(seed)
    chunks = np.split(data, np.sort(cuts.integers(0, data.shape[1], cuts.choice([0, 5, 300]))), axis=1)
    parts = [*map(stream.push, chunks), stream.finish()]
    assert len(whole) == 6
    assert np.concatenate([part.labels for part in parts]).tolist() == whole.labels.tolist()
    np.testing.assert_allclose(np.concatenate([part.probabilities for part in parts]), whole.probabilities, atol=1e-5)


def test_another_rate_gives_nearly_the_same_answers(bundle):
    own, other = bundle.predict(TASK, CHANNELS, 128), bundle.predict(resample_poly(TASK, 4, 1, axis=1), CHANNELS, 512)
    assert np.abs(own.probabilities - other.probabilities).mean() < 0.02


@pytest.mark.parametrize(
    ("rows", "value", "flag"),
    [(0, lambda x: np.nan, "missing"), (3, lambda x: 7, "flat"), (slice(None), lambda x: x * 1e-6, "too-small")],
)
def test_a_bad_window_gets_a_flag_and_no_probabilities(bundle, rows, value, flag):
    data = TASK[:, :768].copy()
    data[rows, 256:512] = value(data[rows, 256:512])
    found = bundle.predict(data, CHANNELS, 128, smooth_s=10)
    assert (found.flags.tolist(), found.labels[1]) == (["", flag, ""], f"flagged:{flag}")
    assert np.isnan(found.probabilities).all(axis=1).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("data", "channels", "sfreq", "message"),
    [
        (TASK[:7], CHANNELS[:7], 128, "channels O2 are missing"),
        (TASK.T, CHANNELS, 128, "has shape"),
        (TASK * 1e-6, CHANNELS, 128, "may be in volts"),
        (TASK * 1e3, CHANNELS, 128, "too large"),
        (TASK * 0, CHANNELS, 128, "flat"),
        (TASK * np.nan, CHANNELS, 128, "missing values"),
        (TASK[:, :200], CHANNELS, 128, "less than one window"),
        (TASK, CHANNELS, 0, "sampling rate"),
    ],
)
def test_an_unusable_recording_is_refused(bundle, data, channels, sfreq, message):
    with pytest.raises(UserError, match=message):
        bundle.predict(data, channels, sfreq)


def test_a_rate_that_the_time_column_contradicts_is_refused(bundle):
    table = pd.DataFrame(TASK.T, columns=CHANNELS).assign(time=np.arange(TASK.shape[1]) / 128)
    with pytest.raises(UserError, match="128 Hz, not 256"):
        RecordingModel(bundle).predict(table, {"sfreq": 256})


def test_the_registered_model_smooths_and_calibrates_as_the_bundle_does(bundle):
    table = pd.DataFrame(np.hstack([REST[:, : 30 * 128], TASK]).T, columns=CHANNELS)
    found = RecordingModel(bundle).predict(table, {"smooth_s": 10, "calibrate_s": 30})
    expected = bundle.predict(TASK, CHANNELS, 128, smooth_s=10, rest=bundle.predict(REST, CHANNELS, 128))
    assert found.onset_s.tolist() == list(range(30, 90, 2))
    np.testing.assert_allclose(found.p_task, expected.probabilities[:, 1], atol=1e-5)
    assert not np.allclose(
        found.p_task, bundle.predict(TASK, CHANNELS, 128, smooth_s=10).probabilities[:, 1], atol=1e-5
    )


@pytest.mark.parametrize(
    ("change", "message"), [({"classes": ["task", "rest"]}, "damaged"), ({"format_version": 3}, "Upgrade eegops")]
)
def test_an_altered_or_newer_manifest_is_refused(folder, tmp_path, change, message):
    manifest = shutil.copytree(folder, tmp_path / "bundle") / "bundle.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(UserError, match=message):
        Bundle(manifest.parent)


def test_onnxruntimes_telemetry_is_switched_off_before_it_is_imported(tmp_path):
    code = "import os, sys, eegops.runtime; print(os.environ['ORT_DISABLE_TELEMETRY'], 'onnxruntime' in sys.modules)"
    assert run(tmp_path, "env", "-u", "ORT_DISABLE_TELEMETRY", sys.executable, "-c", code).stdout.split() == [
        "1",
        "False",
    ]
