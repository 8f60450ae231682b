"""How often the flag `unfamiliar` is raised on unseen people, on disturbed EEG and on simulated signals that are none.

    python benchmarks/unfamiliar.py prepared/stew prepared/eegmat prepared/sam40

The limits are fitted on each fold's training people. A window counts as caught if it gets any flag.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import square

from eegops.evaluation.disturbances import applicable, disturb
from eegops.preparation.store import Store
from eegops.runtime import unfamiliar
from eegops.runtime.screening import Screen

Windows = NDArray[np.float32]
N_FOLDS, N_SAMPLED = 5, 200


def not_eeg(eeg: Windows, sfreq: float, seed: int) -> Iterator[tuple[str, NDArray[np.floating]]]:
    """Simulated signals in the shape of ``eeg``. Each window draws its own strength."""
    generator, (n, n_channels, n_samples) = np.random.default_rng(seed), eeg.shape
    time_s = np.arange(n_samples) / sfreq

    def between(low: float, high: float, channels: int = 1) -> NDArray[np.float64]:
        return np.exp(generator.uniform(np.log(low), np.log(high), (n, channels, 1)))

    def noise(exponent: float, channels: int = n_channels) -> NDArray[np.float64]:
        """Noise of unit power whose density falls as 1 / f ** exponent, cut from a longer stretch."""
        spectrum = np.fft.rfft(generator.standard_normal((n, channels, 4 * n_samples)))
        trace = np.fft.irfft(spectrum * np.arange(1, spectrum.shape[2] + 1) ** (-exponent / 2))[..., :n_samples]
        return np.asarray(trace / trace.std(axis=(1, 2), keepdims=True))

    def hum() -> NDArray[np.float64]:
        phase = generator.uniform(0, 7, (n, 1, 1)) + generator.normal(0, 0.5, (n, n_channels, 1))
        return np.asarray(np.sin(2 * np.pi * generator.choice([50, 60], (n, 1, 1)) * time_s + phase))

    gains = between(0.7, 1.4, n_channels)
    yield "white noise", between(2, 100) * noise(0)
    yield "pink noise", between(2, 100) * noise(1)
    yield "pink noise, half of it shared", between(2, 100) * (noise(1) + noise(1, 1))
    yield (
        "pink noise, mixed at random",
        between(2, 30) * (generator.normal(size=(n, n_channels, n_channels)) @ noise(1)),
    )
    yield "brown noise", between(5, 100) * noise(2)
    yield "hum", between(10, 300) * gains * hum() + between(0.01, 3) * noise(0)
    wave = between(20, 1000) * square(2 * np.pi * between(0.5, 12) * time_s + generator.uniform(0, 7, (n, 1, 1)))
    yield "square wave", wave + between(0.01, 3) * noise(0)
    yield "square wave, unequal gains", gains * wave + between(0.01, 3) * noise(0)
    shared = eeg[np.arange(n), generator.integers(n_channels, size=n)][:, None]
    yield "all electrodes bridged", shared + between(0.01, 2) * noise(0)
    half = generator.random((n, n_channels, 1)).argsort(axis=1) < max(2, n_channels // 2)
    yield "half of them bridged", np.where(half, shared + between(0.01, 0.5) * noise(0), eeg)
    yield "on a desk", between(0.5, 5) * noise(0) + between(1, 100) * noise(2) + between(1, 100) * gains * hum()


def flagged_shares(windows: Windows, subjects: NDArray[np.str_], sfreq: float) -> dict[str, float]:
    """The share of flagged windows in each row of the table, over five folds of people."""
    flagged: dict[str, list[NDArray[np.bool_]]] = defaultdict(list)
    people = np.random.default_rng(0).permutation(np.unique(subjects))
    for fold, held_out in enumerate(np.array_split(people, N_FOLDS)):
        is_test = np.isin(subjects, held_out)
        screen = Screen(max_lost=1, detector=unfamiliar.fit(windows, subjects, sfreq=sfreq, among=~is_test))
        test = np.array(windows[is_test])
        some = test[np.linspace(0, len(test) - 1, N_SAMPLED).astype(int)]
        rows = {"clean": test, "rounded to 10 µV": some.round(-1)}
        rows |= {name: disturb(name, some, sfreq=sfreq, seed=fold) for name in applicable(test.shape[1], sfreq)}
        for name, signal in [*rows.items(), *not_eeg(some, sfreq, fold)]:
            flagged[name].append(screen.check(signal.astype(np.float32)).flags != "")
        rounded = unfamiliar.fit(np.round(windows[~is_test], -1), subjects[~is_test], sfreq=sfreq)
        flagged["clean, limits from rounded"].append(unfamiliar.flag(rounded, test))
    return {name: float(np.concatenate(parts).mean()) for name, parts in flagged.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stores", nargs="+", type=Path)
    parser.add_argument("--channels", type=int, help="keep so many electrodes, spread over the list")
    parser.add_argument("--window", type=float, help="keep the first so many seconds of each window")
    options, table = parser.parse_args(), {}
    for folder in options.stores:
        store = Store(folder)
        sfreq, n_channels = store.description.sfreq, len(store.description.channels)
        rows = np.linspace(0, n_channels - 1, options.channels or n_channels).astype(int)
        windows = store.windows[:, rows, : round(options.window * sfreq) if options.window else None]
        table[folder.name] = flagged_shares(windows, store.subjects, sfreq)
    print(pd.DataFrame(table).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
