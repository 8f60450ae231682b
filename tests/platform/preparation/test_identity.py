import numpy as np

from eegops.preparation.identity import identify_recordings
from studies import CHANNELS, add, noise, prepared, table
from support import write_edf


def study(folder, signals, channels, **settings):
    folder.mkdir()
    for n, signal in enumerate(signals):
        write_edf(folder / f"{n}.edf", signal, channels, 128)
    add(folder, table([[f"{n}.edf", str(n), "ab"[n % 2], "128"] for n in range(len(signals))]))
    return prepared(folder, **settings)


def test_a_recording_is_known_by_its_signal_and_not_by_its_name(tmp_path):
    a, b, c = (noise(seed, seconds=60) for seed in range(3))
    first = identify_recordings(study(tmp_path / "first", [a, b], CHANNELS))
    renamed = identify_recordings(study(tmp_path / "renamed", [c[::-1], a[::-1]], CHANNELS[::-1]))
    assert renamed[1].sha256 == first[0].sha256
    assert [[new.matches(old) for old in first.values()] for new in renamed.values()] == [[False, False], [True, False]]

    edited = [np.vstack([signal[:, 777:-247] * 2, noise(9, seconds=52)[:1]]) for signal in (b, c)]
    found = identify_recordings(study(tmp_path / "edited", edited, [*CHANNELS, "Cz"], window_s=3), CHANNELS)
    assert [[new.matches(old) for old in first.values()] for new in found.values()] == [[False, True], [False, False]]
