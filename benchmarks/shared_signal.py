"""How often the check for shared signal finds a processed copy, how often it errs, and how its time grows.

    python benchmarks/shared_signal.py prepared/stew prepared/eegmat prepared/sam40

Each recording is looked up among all that came before it, from every store. Then copies of every fourth are looked
up. The time is measured on random marks, as many as a recording of STEW has, and is given relative to 100 recordings.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from eegops.preparation.identity import recording_rows
from eegops.preparation.store import Store
from eegops.recordings.fingerprints import Fingerprint, fingerprint
from eegops.recordings.shared_signal import FEWEST_MOMENTS, SignalIndex
from eegops.runtime.recording import Recording


def recordings(store: Store) -> Iterator[tuple[str, Recording]]:
    description = store.description
    for rows in recording_rows(store):
        name = description.recordings[store.recordings[rows[0]]].name
        yield name, Recording.of(np.hstack(list(store.windows[rows])), description.channels, description.sfreq)


def copies(recording: Recording) -> Iterator[tuple[str, Recording]]:
    channels, sfreq = recording.channels, recording.sfreq
    eeg = recording.data_uv[:, : round(60 * sfreq)]
    eeg = eeg - eeg[:, :1]

    def filtered(data: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
        return np.asarray(signal.sosfilt(signal.butter(4, (low, high), "bandpass", fs=sfreq, output="sos"), data))

    def resampled(data: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(signal.resample_poly(data, 100, round(sfreq), axis=1))

    extra = np.random.default_rng(0).normal(0, 20, eeg.shape[1])
    yield "an extra channel", Recording.of(np.vstack([extra, eeg]), ("extra", *channels), sfreq)
    yield "half the channels", Recording.of(eeg[::2], channels[::2], sfreq)
    yield "renamed channels", Recording.of(eeg, [f"Ch{i}" for i in range(len(eeg))], sfreq)
    yield "1-30 Hz, causal", Recording.of(filtered(eeg, 1, 30), channels, sfreq)
    yield "8-13 Hz, causal", Recording.of(filtered(eeg, 8, 13), channels, sfreq)
    yield "resampled to 100 Hz", Recording.of(resampled(eeg), channels, 100)
    yield "average reference", Recording.of(eeg - eeg.mean(axis=0), channels, sfreq)
    yield "6 s of it", Recording.of(eeg[:, 333 : 333 + round(6 * sfreq)], channels, sfreq)
    changed = 1e-6 * resampled(filtered(eeg - eeg.mean(axis=0), 1, 30))
    yield "several at once, 15 s", Recording.of(changed[1:, 377:1877], channels[1:], 100)


def seconds_per_recording(n_recordings: int, n_marks: int = 4700) -> float:
    generator, index, started = np.random.default_rng(0), SignalIndex(), time.process_time()
    for number in range(n_recordings):
        keys = np.unique(generator.integers(2**26, size=n_marks, dtype=np.uint32))  # real keys repeat about as often
        marks = Fingerprint(keys, generator.uniform(0, 150, len(keys)).astype(np.float32), str(number))
        index.sharing(marks)
        index.add(marks)
    return (time.process_time() - started) / n_recordings


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("stores", nargs="+", type=Path, help="prepared windows")
    index, names, moments = SignalIndex(), list[str](), Counter[int]()
    found, n_copied, fingerprint_s = Counter[str](), 0, 0.0
    for store in map(Store, options.parse_args().stores):
        for name, recording in recordings(store):
            started = time.process_time()
            marks = fingerprint(recording)
            fingerprint_s += time.process_time() - started
            for other, count in index.evidence(marks).items():
                moments[count] += 1
                if count >= FEWEST_MOMENTS:
                    print(f"{name} shares signal with {names[other]}, at {count} moments")
            index.add(marks)
            names.append(name)
            if len(names) % 4 == 0:
                n_copied += 1
                for change, copy in copies(recording):
                    found[change] += len(names) - 1 in index.sharing(fingerprint(copy))
    print(f"{len(names)} recordings. Pairs by their moments in common, of {FEWEST_MOMENTS} needed: {dict(moments)}")
    for change, count in found.items():
        print(f"{change}: {count} of {n_copied} copies found")
    each_s = {n: fingerprint_s / len(names) + seconds_per_recording(n) for n in (100, 1000)}
    print(f"Ten times the recordings take {10 * each_s[1000] / each_s[100]:.1f} times as long.")


if __name__ == "__main__":
    main()
