"""The C libraries of the default models: their size and instructions on an emulated Cortex-M4F, and their parity.

    python benchmarks/microcontrollers.py prepared/stew

Each model is trained on the first fold. Its library then runs every window on this machine, and a sample in QEMU.
All figures are counts, so a busy machine does not change them.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common import show
from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Cleaning
from eegops.config.loading import DEFAULTS, load_params
from eegops.evaluation.guard import checked_folds
from eegops.export import cortex
from eegops.export.bundle import expected_input, write_network
from eegops.export.c_host import Results, run_on_host
from eegops.export.c_library import C_FOLDER, write_c_library
from eegops.export.c_reference import Reference
from eegops.preparation.store import Store
from eegops.runtime.bundle import Bundle
from eegops.training.folds import RecipeFitter
from eegops.training.fronts import compute_features
from eegops_models.contract import SpikingNetwork

MODELS = ("flagship", "covariance", "transformer", "snn-bands")
EMULATED_WINDOWS = 64


def measure(name: str, store: Store, folder: Path) -> dict[str, Any]:
    """Train a recipe, write its bundle into the empty ``folder``, and run its library."""
    recipe, evaluation = load_params(DEFAULTS).models[name], Evaluation()
    fitter = RecipeFitter(recipe, store, compute_features(recipe, store, "cpu"), evaluation.seed)
    network = fitter.fit_fold(checked_folds(store, evaluation)[0], 1).network
    write_network(folder, network, expected_input(store, Cleaning(), max_lost_channels=1))
    bundle, spiking = Bundle(folder), network.export() if isinstance(network, SpikingNetwork) else None
    library = write_c_library(folder / C_FOLDER, spiking or network, bundle.manifest)
    reference = Reference(bundle.screen, spiking or bundle.predict_windows)

    windows, sample = np.array(store.windows), store.sample(EMULATED_WINDOWS)
    one_lost = store.sample(1000)
    one_lost[np.arange(len(one_lost)), np.arange(len(one_lost)) % one_lost.shape[1]] = 0
    run = cortex.emulate(library, sample)
    figures = {
        **_costs(run),
        "host": _agreement(run_on_host(library, windows), windows, bundle),
        "host, one electrode lost": _agreement(run_on_host(library, one_lost), one_lost, bundle),
        "qemu": _agreement(run.results, sample, bundle),
        "check": reference.check(run.results, sample, "the emulated chip"),
    }
    if spiking:
        small = cortex.emulate(library, sample, ("-DEEGOPS_INTEGERS_ONLY", "-mgeneral-regs-only"))
        replace(reference, screen=replace(bundle.screen, detector=None)).check(small.results, sample, "the chip")
        figures["integers only"] = _costs(small)
    return figures


def _costs(run: cortex.Emulated) -> dict[str, int]:
    return {
        "flash_bytes": run.flash_bytes,
        "ram_bytes": run.ram_bytes,
        "instructions": round(run.instructions),
        "instructions_in_slowest_call": run.most_in_a_sample,
    }


def _agreement(found: Results, windows_uv: NDArray[np.float32], bundle: Bundle) -> dict[str, Any]:
    """Compare with the bundle itself. Probabilities are compared in flagged windows too."""
    flags, expected = bundle.screen.check(windows_uv).flags, bundle.predict_windows(windows_uv)
    return {
        "windows": len(flags),
        "flagged": int((flags != "").sum()),
        "other_flags": int((found.flags != flags).sum()),
        "other_classes": int((found.scores.argmax(axis=1) != expected.argmax(axis=1)).sum()),
        "largest_difference": float(np.abs(found.probabilities - expected).max()),
    }


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("store", type=Path, help="a folder of prepared windows")
    options.add_argument("--model", action="append", help="a recipe; may be repeated")
    options.add_argument("--json", action="store_true", help="print one JSON object")
    given = options.parse_args()
    if missing := cortex.missing_tools():
        options.error(f"install {', '.join(missing)}")
    rows = {}
    for name in given.model or MODELS:
        with tempfile.TemporaryDirectory() as folder:
            rows[name] = measure(name, Store(given.store), Path(folder))
    show(rows, as_json=given.json)


if __name__ == "__main__":
    main()
