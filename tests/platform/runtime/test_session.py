import tracemalloc

import numpy as np
import pytest
from scipy.signal import resample_poly

from bundles import altered, other_bundle, trained_bundle
from eegops.datasets.simulated import Simulated, simulate
from eegops.live.destinations import LocalSession
from eegops.runtime import Bundle, UserError
from eegops.runtime.options import Options
from eegops.runtime.quality import STATES, rate_electrodes
from eegops.runtime.session import Decided, Session

CHANNELS = Simulated.channels
REST, TASK = simulate(14, task=False), simulate(14, task=True)


@pytest.fixture(scope="module")
def bundle(store, tmp_path_factory):
    folder = trained_bundle(store, tmp_path_factory)
    return Bundle(altered(folder, tmp_path_factory.mktemp("live") / "bundle", max_lost_channels=1))


def play(bundle, data, stamps, channels=CHANNELS, sfreq=128, **options):
    session = LocalSession(bundle, Options(**options))
    session.connect("cap", channels, sfreq, None)
    chunks = np.array_split(np.arange(len(stamps)), 77)
    messages = [message for rows in chunks for message in session.push(data[:, rows], stamps[rows])]
    messages += session.disconnect()
    return [m for m in messages if "label" in m], [(m["status"], m["message"]) for m in messages if "status" in m]


def assert_rows(rows, *expected):
    assert [row["label"] for row in rows] == [label for part in expected for label in part.labels]
    found = np.array([row["p_task"] for row in rows], float)
    np.testing.assert_allclose(found, np.concatenate([part.probabilities[:, 1] for part in expected]), atol=1e-5)


@pytest.mark.filterwarnings("ignore:Electrodes were")
@pytest.mark.slow
def test_lost_samples_are_a_gap_with_the_rows_of_predict_on_each_side(bundle):
    data, kept = resample_poly(TASK[1:], 250, 128, axis=1), np.r_[:1300, 1305:2500]
    decisions, news = play(bundle, data[:, kept], 70 + kept / 250, CHANNELS[1:], 250, step_s=1)
    assert_rows(
        decisions, *(bundle.predict(x, CHANNELS[1:], 250, step_s=1) for x in (data[:, :1300], data[:, 1305:2500]))
    )
    assert [d["lsl_time_s"] for d in decisions] == pytest.approx([70, 71, 72, 73, 75.22, 76.22, 77.22])
    assert news == [("gap", "0.020 s of signal are missing after 5.200 s.")]
    assert (decisions[0]["quality"]["Fp1"], decisions[0]["lost_channels"]) == ("absent", ["Fp1"])


def test_the_first_seconds_calibrate(bundle):
    data = np.hstack([REST[:, : 10 * 128], TASK[:, : 20 * 128]])
    decisions, news = play(bundle, data, np.arange(30 * 128) / 128, calibrate_s=10, calibrate_task_s=10, smooth_s=4)
    rest, task = (bundle.predict(x[:, :1280], CHANNELS, 128) for x in (REST, TASK))
    assert_rows(decisions, bundle.predict(TASK[:, 1280:2560], CHANNELS, 128, rest=rest, task=task, smooth_s=4))
    assert [message for _, message in news] == ["Rest for 10 s.", "Do the task for 10 s.", "Calibrated to this person."]


@pytest.mark.parametrize("options", [{"calibrate_s": 4}, {"calibrate_task_s": 30}, {"step_s": 0}, {"smooth_s": -1}])
def test_bad_options_are_refused_before_any_signal(bundle, options):
    with pytest.raises(UserError):
        Session(bundle, Options(**options))


def test_a_wrong_unit_and_a_wrong_rate_are_each_named_once(bundle):
    _, news = play(bundle, 1e-6 * TASK[:, :3000], np.arange(3000) / 256)
    assert ["volts" in message for _, message in news] == [True, False]
    assert "timestamps give 256 Hz" in news[1][1]


def test_memory_stays_flat(bundle):
    session, held = Session(bundle, Options(smooth_s=10)), []
    session.connect(CHANNELS, 128)
    tracemalloc.start()
    for minute in range(3):
        for first in range(0, 7680, 256):
            stamps = 61 * minute + np.arange(first, first + 256) / 128
            list(session.decide(session.push(TASK[:, first : first + 256], stamps)))
        held.append(sum(trace.size for trace in tracemalloc.take_snapshot().traces if trace.domain))  # numpy's arrays
    tracemalloc.stop()
    assert 0 < held[2] < held[0] + 5000


def test_each_fault_of_an_electrode_is_named():
    recent = TASK[:, :256].copy()
    recent[0], recent[1, 5] = 4200, np.nan
    recent[2] += 50 * np.sin(2 * np.pi * 60 * np.arange(256) / 128)
    recent[3] += np.random.default_rng(0).normal(0, 40, 256)
    states = [STATES[state] for state in rate_electrodes(recent[None].astype(np.float32), 128)[0]]
    assert states == ["flat", "missing", "hum", "noisy", "good", "good", "good", "good"]


def decided(session, data):
    updates = session.decide(session.push(data))
    return [row for update in updates if isinstance(update, Decided) for row in session.rows(update)]


def test_a_swap_calibrates_the_new_model_on_the_same_signal_and_loses_no_row(bundle, store, tmp_path_factory):
    other = Bundle(other_bundle(store, tmp_path_factory))
    session = Session(bundle, Options(smooth_s=4, calibrate_s=10, calibrate_task_s=10))
    session.connect(CHANNELS, 128)
    assert len(decided(session, np.hstack([REST[:, :1280], TASK[:, :1900]]))) == 2
    assert [news.status for news in session.swap(other)] == ["swapped", "calibrated"]
    rest, task = (other.predict(x[:, :1280], CHANNELS, 128) for x in (REST, TASK))
    expected = other.predict(TASK[:, 1792:3840], CHANNELS, 128, rest=rest, task=task, smooth_s=4)
    assert_rows(decided(session, TASK[:, 1900:3840]), expected)


def test_a_swap_drops_a_calibration_that_came_as_numbers(bundle, store, tmp_path_factory):
    other, session = Bundle(other_bundle(store, tmp_path_factory)), Session(bundle, Options(), np.array([2.0, -2.0]))
    session.connect(CHANNELS, 128)
    assert [news.status for news in session.swap(other)] == ["swapped", "uncalibrated"]
    assert_rows(decided(session, TASK), other.predict(TASK, CHANNELS, 128))


def test_a_swap_to_a_model_of_other_input_starts_new_windows_and_drops_the_calibration(bundle, store, tmp_path_factory):
    folder, target = trained_bundle(store, tmp_path_factory), tmp_path_factory.mktemp("faster") / "bundle"
    faster = Bundle(altered(other_bundle(store, tmp_path_factory), target, sfreq=256.0, unfamiliar=None))
    session = Session(Bundle(folder), Options(calibrate_s=10, calibrate_task_s=10))
    session.connect(CHANNELS, 128)
    assert decided(session, np.hstack([REST[:, :1280], TASK[:, :1600]]))
    assert [news.status for news in session.swap(faster)] == ["swapped", "uncalibrated"]
    rows = decided(session, TASK[:, :540])
    assert [row["onset_s"] for row in rows] == [22.5, 23.5, 24.5, 25.5]
    assert_rows(rows, faster.predict(TASK[:, :540], CHANNELS, 128))
