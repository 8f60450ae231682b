"""Rates and gaps from simulated clocks, whose true rate and gaps are known."""

import numpy as np
import pytest

from eegops.errors import UserError
from eegops.runtime.timing import read_timing

SEEDS = range(8)
PACKET = 12


def exact(taken, period, rng):
    return taken


def rounded(taken, period, rng):
    return taken.round(3)


def jittered(taken, period, rng):
    """Each sample is stamped up to two periods late."""
    return taken + rng.uniform(0, 2 * period, len(taken))


def packets_dated_back(taken, period, rng):
    """As muse-lsl: a packet's samples are counted back from its arrival, so the time can run backwards."""
    return (taken + rng.uniform(0, 0.04, len(taken) // PACKET).repeat(PACKET)).round(3)


def packets_on_arrival(taken, period, rng):
    """As Mind Monitor: a packet's samples get almost the same stamp, and packets queue behind a late one."""
    arrivals = np.maximum.accumulate(taken[PACKET - 1 :: PACKET] + rng.exponential(0.012, len(taken) // PACKET))
    return np.maximum.accumulate(arrivals.repeat(PACKET) + np.arange(len(taken)) % PACKET * 3e-4).round(3)


def bursts(taken, period, rng):
    """As a serial port's buffer: half a second of samples arrives at once."""
    size = PACKET * max(1, round(0.5 / period / PACKET))
    runs = np.split(taken, np.flatnonzero(np.diff(taken) > 1.5 * period) + 1)
    parts = [run[i : i + size] for run in runs for i in range(0, len(run), size)]
    return np.concatenate([np.full(len(part), part[-1] + rng.uniform(0, 0.01)) for part in parts]).round(3)


def stalls(taken, period, rng):
    """The link stops for up to two seconds, and then delivers what it held."""
    stamps = packets_on_arrival(taken, period, rng)
    start = stamps[len(stamps) // 10]
    return np.where(stamps >= start, np.maximum(stamps, start + rng.uniform(0.3, 2)), stamps)


CLOCKS = [exact, rounded, jittered, packets_dated_back, packets_on_arrival, bursts, stalls]


def simulate(clock, seed, gaps_s=(), drift=1e-3):
    """The stamps, the nominal rate, the samples that follow a gap, and when each sample was taken."""
    rng = np.random.default_rng(seed)
    sfreq = rng.choice([128, 200, 220, 250, 256, 500, 512])
    period, n_packets = (1 + rng.uniform(-drift, drift)) / sfreq, int(rng.uniform(30, 90) * sfreq / PACKET)
    places = np.linspace(0.3, 0.9, len(gaps_s)) + rng.uniform(-0.03, 0.03, len(gaps_s))
    cuts = (places * n_packets).astype(int) * PACKET
    taken = np.arange(n_packets * PACKET) * period
    for cut, gap_s in zip(cuts, gaps_s, strict=True):
        taken[cut:] += gap_s
    return clock(taken, period, rng), sfreq, cuts.tolist(), taken


def cuts_of(stretches):
    return [stretch.start for stretch in stretches[1:]]


@pytest.mark.parametrize("clock", CLOCKS)
def test_jitter_bursts_drift_and_rounding_are_no_gaps(clock):
    for seed in SEEDS:
        stamps, sfreq, _, _ = simulate(clock, seed)
        assert read_timing(1.7e9 + stamps) == (sfreq, [(0, len(stamps), 0)]), seed


@pytest.mark.parametrize("clock", CLOCKS)
def test_pauses_are_found_at_their_sample(clock):
    for seed in SEEDS:
        gaps_s = np.random.default_rng(seed).choice([1.5, 5, 60, 4000], 1 + seed % 4)
        stamps, sfreq, cuts, taken = simulate(clock, seed, gaps_s)
        rate, stretches = read_timing(stamps)
        assert (rate, cuts_of(stretches)) == (sfreq, cuts), seed
        np.testing.assert_allclose([stretch.onset_s for stretch in stretches[1:]], taken[cuts], atol=0.05)


@pytest.mark.parametrize(
    ("clock", "shortest_s"), [(exact, 0.008), (rounded, 0.008), (packets_dated_back, 0.15), (packets_on_arrival, 0.3)]
)
def test_a_loss_is_found_if_it_is_longer_than_the_jitter(clock, shortest_s):
    for seed in SEEDS:
        stamps, sfreq, cuts, _ = simulate(clock, seed, [shortest_s] * 5)
        rate, stretches = read_timing(stamps)
        assert (rate, cuts_of(stretches)) == (sfreq, cuts), seed


@pytest.mark.parametrize("clock", [exact, rounded, packets_dated_back])
def test_frequent_losses_do_not_lower_the_rate(clock):
    for seed in SEEDS:
        stamps, sfreq, _, _ = simulate(clock, seed)
        arrived = (np.random.default_rng(seed).random(len(stamps) // PACKET) >= 0.02).repeat(PACKET)
        rate, stretches = read_timing(stamps[arrived])
        assert rate == sfreq, seed
        end_s = stretches[-1].onset_s + (stretches[-1].stop - stretches[-1].start) / rate
        assert end_s == pytest.approx(stamps[arrived][-1] - stamps[arrived][0], abs=0.3), seed


@pytest.mark.parametrize("clock", [None, *CLOCKS])
@pytest.mark.parametrize("per_count", [1, PACKET])
def test_a_counter_shows_the_losses_that_jitter_hides(clock, per_count):
    for seed in SEEDS:
        stamps, sfreq, _, taken = simulate(clock or exact, seed, drift=0)
        lost = np.random.default_rng(seed).choice(np.arange(9, len(stamps) // per_count - 9, 3), 6, replace=False)
        counts = np.arange(len(stamps)) // per_count
        kept = np.flatnonzero(~np.isin(counts, lost))
        rate, stretches = read_timing(clock and stamps[kept], sfreq=sfreq, counter=counts[kept] % 256.0)
        cuts = (np.flatnonzero(np.diff(kept) > 1) + 1).tolist()
        assert (rate, cuts_of(stretches)) == (sfreq, cuts), seed
        np.testing.assert_allclose([stretch.onset_s for stretch in stretches[1:]], taken[kept][cuts], atol=0.1)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("cycle_h", [1, 12, 24])
def test_a_time_of_day_runs_on_over_midnight(clock, cycle_h):
    for seed in SEEDS[:3]:
        stamps, sfreq, cuts, _ = simulate(clock, seed, [26])
        rate, stretches = read_timing((stamps - 2.1 * seed - 5) % (3600 * cycle_h))
        assert (rate, cuts_of(stretches)) == (sfreq, cuts), seed


@pytest.mark.parametrize("resolution_s", [0.0156, 0.1, 1])
def test_a_coarse_clock_gives_the_rate_and_long_pauses(resolution_s):
    for seed in SEEDS:
        stamps, sfreq, cuts, _ = simulate(exact, seed, [20] * (seed % 2))
        rate, stretches = read_timing((stamps + seed / 7) // resolution_s * resolution_s)
        assert (rate, cuts_of(stretches)) == (sfreq, cuts), seed


def test_a_long_stall_in_a_short_file_is_no_pause():
    taken = np.arange(2400) / 256
    assert read_timing(np.where((taken > 1) & (taken < 2.9), 2.9, taken)) == (256, [(0, 2400, 0)])


def test_a_clock_that_wanders_for_twenty_minutes_has_no_gap():
    taken = np.arange(1200 * 256) / 256
    stamps = packets_dated_back(taken + 0.2 * np.sin(taken / 500), 1 / 256, np.random.default_rng(0))
    assert read_timing(stamps) == (256, [(0, len(taken), 0)])


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
def test_the_size_of_a_unix_time_tells_its_unit(per_second):
    assert read_timing((1.7e9 + np.arange(500) / 250) * per_second)[0] == 250


def test_an_unusual_rate_is_not_rounded():
    assert read_timing(np.arange(4097) / 173.61)[0] == pytest.approx(173.61)


def test_a_clock_that_is_set_back_is_refused_unless_the_file_states_its_rate():
    stamps = 1.7e9 + np.arange(2000) / 250 - 100 * (np.arange(2000) >= 700)
    with pytest.raises(UserError, match=r"runs back by 99\.996 s after sample 700"):
        read_timing(stamps)
    assert read_timing(stamps, sfreq=250) == (250, [(0, 700, 0), (700, 2000, 2.8)])


def test_a_time_that_restarts_with_each_short_trial_is_refused():
    with pytest.raises(UserError, match="runs back"):
        read_timing(np.tile(np.arange(-50, 150) / 250, 10))


def test_a_ganglions_counter_loses_nothing_by_its_cycle():
    cycle = np.concatenate([[0], np.arange(101, 201).repeat(2)])
    assert len(read_timing(None, sfreq=200, counter=np.tile(cycle, 9).astype(float))[1]) == 1
