import numpy as np
import pytest
from scipy.signal import welch

from eegops.evaluation.disturbances import DISTURBANCES, applicable, disturb
from eegops.evaluation.stress import stress_table, worst_loss

RECORDING = np.random.default_rng(0).normal(0, 10, (6, 128 * 30)).astype(np.float32)


def power_ratio(name, hz):
    (frequencies, after), (_, before) = (welch(x, 128) for x in (disturb(name, RECORDING, sfreq=128), RECORDING))
    return (after.mean(axis=0) / before.mean(axis=0))[frequencies == hz].item()


@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbance_is_seeded_and_flattens_a_channel_only_if_it_says_so(name):
    disturbed = disturb(name, RECORDING, sfreq=128, seed=3)
    np.testing.assert_array_equal(disturbed, disturb(name, RECORDING, sfreq=128, seed=3))
    assert not np.allclose(disturbed, RECORDING)
    assert (np.ptp(disturbed, axis=1) == 0).sum() == DISTURBANCES[name].loses_channel


def test_mains_and_filters_act_at_their_frequencies():
    assert min(power_ratio("mains-50", 50), power_ratio("mains-60", 60)) > 50
    assert max(power_ratio("band-pass-30", 40), power_ratio("band-pass-40", 45)) < 0.01
    for name in ("mains-50", "band-pass-30", "band-pass-40"):
        assert power_ratio(name, 10) == pytest.approx(1, abs=0.05)


def test_only_what_can_happen_to_a_signal_is_applied():
    assert applicable(1, 50) == ["gain-half", "gain-double"]
    assert not [name for name in applicable(8, 128, bipolar=True) if "reference" in name]


def test_flagging_cannot_buy_a_score():
    labels = np.arange(8) % 2

    def right_or_flagged(windows):
        return np.where((np.ptp(windows, axis=2) == 0).any(axis=1)[:, None], np.nan, np.eye(2)[labels])

    table = stress_table(right_or_flagged, np.stack(np.split(RECORDING, 8, axis=1)), labels, sfreq=128)
    assert (table["clean"], table["noisy"], worst_loss(table)) == (1, 1, ("flat", 0.5))
