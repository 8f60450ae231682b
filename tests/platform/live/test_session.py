import tracemalloc

import numpy as np
import pytest
from scipy.signal import resample_poly

from bundles import altered, trained_bundle
from eegops.datasets.simulated import Simulated, simulate
from eegops.live.quality import electrode_quality
from eegops.live.session import Decision, LiveOptions, Session, Status
from eegops.runtime import Bundle, UserError
from eegops.runtime.predictions import join

CHANNELS = Simulated.channels
REST, TASK = simulate(14, task=False), simulate(14, task=True)


@pytest.fixture(scope="module")
def bundle(store, tmp_path_factory):
    folder = trained_bundle(store, tmp_path_factory)
    return Bundle(altered(folder, tmp_path_factory.mktemp("live") / "bundle", max_lost_channels=1))


def play(bundle, data, stamps, channels=CHANNELS, sfreq=128, **options):
    session = Session(bundle, LiveOptions(**options))
    session.connect(channels, sfreq)
    chunks = np.array_split(np.arange(len(stamps)), 77)
    updates = [update for rows in chunks for update in session.push(data[:, rows], stamps[rows])]
    updates += session.disconnect()
    return [u for u in updates if isinstance(u, Decision)], [u for u in updates if isinstance(u, Status)]


def assert_rows(decisions, *expected):
    found, expected = join([d.row for d in decisions], expected[0].classes), join(expected, expected[0].classes)
    assert found.labels.tolist() == expected.labels.tolist()
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Electrodes were")
@pytest.mark.slow
def test_lost_samples_are_a_gap_with_the_rows_of_predict_on_each_side(bundle):
    data, kept = resample_poly(TASK[1:], 250, 128, axis=1), np.r_[:1300, 1305:2500]
    decisions, news = play(bundle, data[:, kept], 70 + kept / 250, CHANNELS[1:], 250, step_s=1)
    assert_rows(
        decisions, *(bundle.predict(x, CHANNELS[1:], 250, step_s=1) for x in (data[:, :1300], data[:, 1305:2500]))
    )
    assert [d.lsl_time_s for d in decisions] == pytest.approx([70, 71, 72, 73, 75.22, 76.22, 77.22])
    assert news == [("gap", "0.020 s of signal are missing after 5.200 s.")]
    assert (decisions[0].quality["Fp1"].state, decisions[0].row.lost_channels[0]) == ("absent", "Fp1")


def test_the_first_seconds_calibrate(bundle):
    data = np.hstack([REST[:, : 10 * 128], TASK[:, : 20 * 128]])
    decisions, news = play(bundle, data, np.arange(30 * 128) / 128, calibrate_s=10, calibrate_task_s=10, smooth_s=4)
    rest, task = (bundle.predict(x[:, :1280], CHANNELS, 128) for x in (REST, TASK))
    assert_rows(decisions, bundle.predict(TASK[:, 1280:2560], CHANNELS, 128, rest=rest, task=task, smooth_s=4))
    assert [message for _, message in news] == ["Rest for 10 s.", "Do the task for 10 s.", "Calibrated to this person."]


@pytest.mark.parametrize("options", [{"calibrate_s": 4}, {"calibrate_task_s": 30}, {"step_s": 0}, {"smooth_s": -1}])
def test_bad_options_are_refused_before_any_signal(bundle, options):
    with pytest.raises(UserError):
        Session(bundle, LiveOptions(**options))


def test_a_wrong_unit_and_a_wrong_rate_are_each_named_once(bundle):
    _, news = play(bundle, 1e-6 * TASK[:, :3000], np.arange(3000) / 256)
    assert ["--unit" in message for _, message in news] == [True, False]
    assert "timestamps give 256 Hz" in news[1].message


def test_memory_stays_flat(bundle):
    session, held = Session(bundle, LiveOptions(smooth_s=10)), []
    session.connect(CHANNELS, 128)
    tracemalloc.start()
    for minute in range(3):
        for first in range(0, 7680, 256):
            list(session.push(TASK[:, first : first + 256], 61 * minute + np.arange(first, first + 256) / 128))
        held.append(sum(trace.size for trace in tracemalloc.take_snapshot().traces if trace.domain))  # numpy's arrays
    tracemalloc.stop()
    assert 0 < held[2] < held[0] + 5000


def test_each_fault_of_an_electrode_is_named():
    recent = TASK[:, :256].copy()
    recent[0], recent[1, 5] = 4200, np.nan
    recent[2] += 50 * np.sin(2 * np.pi * 60 * np.arange(256) / 128)
    recent[3] += np.random.default_rng(0).normal(0, 40, 256)
    states = [state for state, _ in electrode_quality(recent, CHANNELS, 128, absent=["O2"]).values()]
    assert states == ["flat", "missing", "hum", "noisy", "good", "good", "good", "absent"]
