"""Peak memory and time of `eegops train` with the default models, on a simulated study with many electrodes.

Memory is that of the command and all its processes together, sampled five times a second, with each shared
page counted once (PSS). `peak_gib` includes the pages of memory-mapped files; `peak_private_gib` leaves them
out, since the system takes them back when it needs them. The scores show only that the models learned.
Linux only.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from edfio import Edf, EdfSignal
from scipy.signal import lfilter

from common import show

EEGOPS = Path(sys.executable).with_name("eegops")
SFREQ = 128
SOURCES = 40


def write_study(folder: Path, *, electrodes: int, people: int, minutes: float) -> Path:
    """Write a rest and a task recording for each person, and return their manifest.

    A recording mixes sources with a falling spectrum. The first source is stronger during the task.
    """
    folder.mkdir()
    n_samples, rows = round(minutes * 30) * SFREQ, ["path,subject,label"]
    shared = np.random.default_rng(0).normal(size=(electrodes, SOURCES))
    for person in range(1, people + 1):
        rng = np.random.default_rng(person)
        mixing = shared + rng.normal(0, 0.5, shared.shape)
        for label, strength in (("rest", 1.0), ("task", 1.5)):
            sources = lfilter([1], [1, -0.9], rng.normal(size=(SOURCES, n_samples)))
            sources[0] *= strength * rng.lognormal(0, 0.15)
            data_uv = mixing @ sources + rng.normal(size=(electrodes, n_samples))
            signals = [
                EdfSignal(trace, SFREQ, label=f"EEG E{number}", physical_dimension="uV")
                for number, trace in enumerate(data_uv, 1)
            ]
            Edf(signals).write(folder / f"p{person}_{label}.edf")
            rows.append(f"p{person}_{label}.edf,p{person},{label}")
    (manifest := folder / "manifest.csv").write_text("\n".join(rows))
    return manifest


def measure(folder: Path, *arguments: str) -> tuple[dict[str, float], Any]:
    """Run an eegops command. Returns what it used, and the JSON that it printed."""
    peak, cpu_s, started = np.zeros(2), dict[int, float](), time.perf_counter()
    with tempfile.TemporaryFile() as output:
        with psutil.Popen([EEGOPS, *arguments, "--json"], cwd=folder, stdout=output) as command:
            while command.poll() is None:
                kib = np.zeros(2)
                for process in [command, *command.children(recursive=True)]:
                    with suppress(psutil.Error, OSError):  # it may just have ended
                        rollup = Path(f"/proc/{process.pid}/smaps_rollup").read_text()
                        sizes = dict(re.findall(r"(\w+):\s+(\d+) kB", rollup))
                        kib += [int(sizes.get(name, 0)) for name in ("Pss", "Pss_Anon")]
                        cpu_s[process.pid] = sum(process.cpu_times()[:2])
                peak = np.maximum(peak, kib / 2**20)
                time.sleep(0.2)
        if command.returncode:
            sys.exit(f"eegops {arguments[0]} failed")
        output.seek(0)
        printed = json.load(output)
    memory = {"peak_gib": float(peak[0]), "peak_private_gib": float(peak[1])}
    return memory | {"train_s": time.perf_counter() - started, "cpu_s": sum(cpu_s.values())}, printed


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_argument("--electrodes", type=int, default=128)
    options.add_argument("--people", type=int, default=40)
    options.add_argument("--minutes", type=float, default=5, help="of signal from each person")
    options.add_argument("train", nargs="*", help="after --, arguments for eegops train, such as --set workers=4")
    arguments = options.parse_args()
    size = {name: getattr(arguments, name) for name in ("electrodes", "people", "minutes")}
    with tempfile.TemporaryDirectory() as temporary:
        manifest = write_study(Path(temporary, "recordings"), **size)
        (workspace := Path(temporary, "workspace")).mkdir()
        for command in (["init", "."], ["data", "add", "dense", "--manifest", str(manifest)]):
            subprocess.run([EEGOPS, *command], cwd=workspace, check=True, stdout=sys.stderr)
        used, trained = measure(workspace, "train", "dense", *arguments.train)
    scores = {run["model"]: run["balanced_accuracy"] for run in trained}
    show(size | used | {"simulated_balanced_accuracy": scores}, as_json=arguments.json)


if __name__ == "__main__":
    main()
