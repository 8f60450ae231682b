import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegops.runtime.gaps import GapFinder


def gaps_in(stamps, sfreq, seed=0):
    """Each gap's position and length in samples. No sample may be dropped or moved on the way."""
    finder, numbers = GapFinder(sfreq, 1), np.arange(len(stamps))
    chunks = np.split(numbers, np.sort(np.random.default_rng(seed).integers(0, len(stamps), 60)))
    pieces = [piece for rows in chunks for piece in finder.push(rows[None], stamps[rows])] + finder.finish()
    assert np.hstack([piece.data_uv for piece in pieces])[0].tolist() == numbers.tolist()
    return {int(piece.data_uv[0, 0]): round(piece.gap_s * sfreq) for piece in pieces if piece.gap_s}


def stamped_on_arrival(numbers, sfreq, packet, jitter_s, seed):
    """As a wireless headset's program does: a packet is stamped when it arrives, and its samples are counted back."""
    lateness_s = np.random.default_rng(seed).exponential(jitter_s, numbers[-1] // packet + 1)
    return 500 + numbers / sfreq + lateness_s[numbers // packet]


@given(st.dictionaries(st.integers(1, 1999), st.integers(1, 900), max_size=5), st.sampled_from([128, 500]))
def test_a_steady_clock_shows_every_loss_exactly(losses, sfreq):
    skipped = np.zeros(2000)
    skipped[list(losses)] = list(losses.values())
    assert gaps_in(9e4 + (np.arange(2000) + skipped.cumsum()) / sfreq, sfreq) == losses


@pytest.mark.parametrize(("packet", "jitter_s", "drift"), [(12, 0.01, 1), (32, 0.03, 1.001), (1, 0.002, 0.99)])
def test_jitter_and_drift_are_no_loss_and_do_not_hide_one(packet, jitter_s, drift):
    numbers = np.arange(256 * 30)
    assert gaps_in(drift * stamped_on_arrival(numbers, 256, packet, jitter_s, 0), 256) == {}
    numbers[3840:] += 96
    assert gaps_in(drift * stamped_on_arrival(numbers, 256, packet, jitter_s, 0), 256) == {
        3840: pytest.approx(96, abs=8)
    }


def test_samples_that_arrive_late_and_at_once_are_no_loss():
    stamps = np.arange(2000) / 128
    stamps[1000:1100] = stamps[1100]
    assert gaps_in(stamps, 128) == {}
