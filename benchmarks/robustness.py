"""Scores on held-out people whose recordings are disturbed, with flagged windows counted as coin tosses.

    python benchmarks/robustness.py prepared/stew --model flagship --seed 0 --seed 1 --seed 2

Each test recording is disturbed as a whole and then cut into windows. They pass the checks of a bundle, fitted on
the fold's training people. All work runs on one thread, and each result is one line of JSON.
"""

import argparse
import json
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Cleaning
from eegops.config.loading import load_params
from eegops.config.overrides import override
from eegops.config.recipe import Recipe
from eegops.config.schema import FORMAT_VERSION, Params
from eegops.evaluation.disturbances import applicable, disturb
from eegops.evaluation.guard import checked_folds
from eegops.evaluation.splits import Fold
from eegops.evaluation.stress import CLEAN, balanced_credit, credit
from eegops.evaluation.summary import pool_folds
from eegops.export.bundle import expected_input
from eegops.preparation.store import Store
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.runtime.screening import Screen
from eegops.training.folds import FinishedFit, RecipeFitter
from eegops.training.fronts import compute_features
from eegops.training.networks import window_probabilities
from eegops.training.stress_sample import count_right, validated_lost_channels

DESIGN_SUBJECTS = {"stew": range(1, 33), "eegmat": range(24)}


def default_params(format_version: int) -> Params:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "params.yaml").write_text(f"format_version: {format_version}\n")
        return load_params(path)


def subset(data: LabelledWindows, indices: Indices) -> LabelledWindows:
    index = np.stack([data.recordings, data.starts, data.labels, data.at_rest], axis=1)
    return LabelledWindows(data.windows[indices], index[indices], data.description)


def is_design_subject(data: LabelledWindows, experiment: str) -> NDArray[np.bool_]:
    numbers = [int("".join(filter(str.isdigit, subject)) or -1) for subject in data.subjects]
    return np.isin(numbers, DESIGN_SUBJECTS.get(experiment, ()))


def stress(
    recipe: Recipe, data: LabelledWindows, fits: list[tuple[Fold, FinishedFit]], *, seed: int, every: int
) -> dict[str, Any]:
    """Score every ``every``-th window of each test recording, clean and under each disturbance."""
    signal = fits[0][1].network.signal
    counts = [count_right(fit.network, recipe, data, fold.test, seed=seed, names=()) for fold, fit in fits]
    max_lost = validated_lost_channels(counts, recipe, signal.n_channels)
    answers: dict[str, list[NDArray[np.float32]]] = defaultdict(list)
    labels = []
    for fold, fit in fits:
        screen = replace(Screen.from_manifest(expected_input(subset(data, fold.train), Cleaning())), max_lost=max_lost)
        for recording in np.unique(data.recordings[fold.test]):
            own = np.flatnonzero(data.recordings == recording)
            clean, scored = np.hstack(list(data.windows[own])), slice(seed % every, None, every)
            labels.append(data.labels[own][scored])
            for name in (CLEAN, *applicable(signal.n_channels, signal.sfreq, bipolar=signal.bipolar)):
                draw = seed << 32 | int(recording)
                eeg = clean if name == CLEAN else disturb(name, clean, sfreq=signal.sfreq, seed=draw)
                screened = screen.check(np.stack(np.split(eeg, len(own), axis=1)[scored]))
                probabilities = window_probabilities(fit.network, screened.windows_uv)
                answers[name].append(np.where(screened.flags[:, None] == "", probabilities, np.float32(np.nan)))
    truth, rows = np.concatenate(labels), {name: np.concatenate(row) for name, row in answers.items()}
    return {
        "max_lost_channels": max_lost,
        "stress": {name: balanced_credit(credit(row, truth), truth) for name, row in rows.items()},
        "flagged": {name: float(np.isnan(row[:, 0]).mean()) for name, row in rows.items()},
    }


def run(recipe: Recipe, data: LabelledWindows, experiment: str, seeds: list[int], every: int) -> list[dict[str, Any]]:
    """One result for each seed. ``cpu_s`` covers the features and the five folds."""
    started = time.process_time()
    features, results = compute_features(recipe, data, "cpu"), []
    features_s = time.process_time() - started
    for seed in seeds:
        started, evaluation = time.process_time(), Evaluation(seed=seed)
        fitter, folds = RecipeFitter(recipe, data, features, seed), checked_folds(data, evaluation)
        fits = [fitter.fit_fold(fold, number) for number, fold in enumerate(folds, 1)]
        result: dict[str, Any] = {"seed": seed, "cpu_s": features_s + time.process_time() - started}
        tests = [fold.test for fold in folds]
        answers = [fit.test_probabilities for fit in fits if fit.test_probabilities is not None]
        pooled = pool_folds(data, tests, answers, [fit.summary for fit in fits], evaluation)
        result |= {"scores": pooled.scores, "ci95": pooled.ci95, "ci95_per_person": pooled.ci95_per_person}
        result["epochs"] = [fit.summary.epochs for fit in fits]
        labels, design = data.labels[order := np.concatenate(tests)], is_design_subject(data, experiment)[order]
        if 0 < design.mean() < 1:
            right = credit(np.concatenate(answers), labels)
            for name, people in {"design_subjects": design, "other_subjects": ~design}.items():
                result[name] = balanced_credit(right[people], labels[people])
        if every:
            result |= stress(recipe, data, list(zip(folds, fits, strict=True)), seed=seed, every=every)
        results.append(result)
    return results


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("stores", nargs="+", type=Path, help="prepared windows, in folders named as the experiments")
    options.add_argument("--model", action="append", help="a default recipe (default: flagship)")
    options.add_argument("--seed", action="append", type=int, help="default: 0")
    options.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options.add_argument("--released", action="store_true", help="use the recipes of params format 1")
    options.add_argument("--design", action="store_true", help="use only the subjects that recipes are chosen on")
    options.add_argument("--every", type=int, default=3, help="disturb one window in so many; 0 for clean scores only")
    given = options.parse_args()
    torch.set_num_threads(1)
    params = default_params(1 if given.released else FORMAT_VERSION)
    for folder in given.stores:
        data: LabelledWindows = Store(folder)
        if given.design:
            data = subset(data, np.flatnonzero(is_design_subject(data, folder.name)))
        for model in given.model or ["flagship"]:
            recipe = override(params, given.set, experiment=folder.name, models=[model]).models[model]
            with threadpool_limits(1):
                for result in run(recipe, data, folder.name, given.seed or [0], given.every):
                    about = {"experiment": folder.name, "model": model, "released": given.released, "set": given.set}
                    print(json.dumps(about | result), flush=True)


if __name__ == "__main__":
    main()
