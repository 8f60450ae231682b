"""What smoothing, calibration to a person and the temperature add on held-out people, as the mean of three seeds.

    python benchmarks/decisions.py prepared/stew prepared/eegmat --model flagship

Calibrated scores are on each person's later windows, so the plain scores of the same windows stand beside them.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax

from eegops.api.recipes import make_recipe
from eegops.config.evaluation import Evaluation
from eegops.evaluation import deployment
from eegops.evaluation.guard import checked_folds
from eegops.evaluation.metrics import Outcome, confidence_error
from eegops.preparation.store import Store
from eegops.preparation.windows import Indices
from eegops.runtime.decisions import Probabilities
from eegops.training.folds import RecipeFitter
from eegops.training.fronts import compute_features

SEEDS, SMOOTH_S, CALIBRATION_S = (0, 1, 2), 10.0, (16.0, 30.0)


def scores(store: Store, tests: Indices, found: Probabilities, temperatures: Probabilities) -> dict[str, float]:
    """``found`` and ``temperatures`` have a row for each of the ``tests``."""
    plain, by_window = Outcome.of(store, tests, found), found[np.argsort(tests)]
    without = softmax(np.log(found.clip(1e-30)) * temperatures[:, None], axis=1)
    table = {
        "balanced accuracy": plain.balanced_accuracy,
        "calibration error": confidence_error(plain),
        "calibration error without the temperature": confidence_error(Outcome.of(store, tests, without)),
    }
    for seconds in CALIBRATION_S:
        if later := deployment.calibrated_on_classes(store, tests, found, seconds):
            rows, calibrated = later
            for name, probabilities in (("plain", by_window[rows]), ("calibrated", calibrated)):
                smoothed = deployment.smoothed(store, rows, probabilities, SMOOTH_S)
                table[f"after {seconds:g} s, {name}"] = Outcome.of(store, rows, probabilities).balanced_accuracy
                table[f"after {seconds:g} s, {name}, smoothed"] = smoothed.balanced_accuracy
    return table


def out_of_fold(store: Store, model: str) -> list[tuple[Indices, Probabilities, Probabilities]]:
    """For each seed: the test windows of all folds, their probabilities, and their fold's temperature."""
    features, runs = compute_features(recipe := make_recipe(model), store, "cpu"), []
    for seed in SEEDS:
        folds, fitter = checked_folds(store, Evaluation(seed=seed)), RecipeFitter(recipe, store, features, seed)
        fits = [fitter.fit_fold(fold, number) for number, fold in enumerate(folds, 1)]
        temperatures = np.repeat([fit.summary.temperature for fit in fits], [len(fold.test) for fold in folds])
        found = np.concatenate([fit.test_probabilities for fit in fits])
        runs.append((np.concatenate([fold.test for fold in folds]), found, temperatures))
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stores", nargs="+", type=Path)
    parser.add_argument("--model", default="flagship")
    options, table = parser.parse_args(), {}
    for store in map(Store, options.stores):
        runs = out_of_fold(store, options.model)
        table[store.folder.name] = pd.DataFrame([scores(store, *run) for run in runs]).mean()
    print(pd.DataFrame(table).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
