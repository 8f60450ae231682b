"""The default models of eegops beside braindecode's and pyRiemann's, on the same folds of the same windows.

    python benchmarks/peers.py prepared/stew prepared/eegmat prepared/sam40 --keep peers

Each finished fold is kept, so an interrupted run goes on where it stopped. After a change of the code, use a new
folder. All work runs on one thread.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from common import show
from eegops.api.recipes import make_recipe
from eegops.config.evaluation import Evaluation
from eegops.config.recipe import Recipe
from eegops.evaluation.guard import checked_folds
from eegops.evaluation.metrics import Outcome, pooled_interval
from eegops.evaluation.splits import Fold
from eegops.preparation.store import Store
from eegops.preparation.windows import LabelledWindows
from eegops.records import digest
from eegops.training.folds import RecipeFitter
from eegops.training.fronts import compute_features
from peer_models import MAX_EPOCHS, PATIENCE, PEERS, Array, NetworkPeer

EVALUATION = Evaluation()
OWN_MODELS = ("flagship", "transformer", "snn-bands", "covariance", "snn")


@dataclass(frozen=True)
class OwnModel:
    """A recipe of eegops, with the two methods of a peer."""

    recipe: Recipe

    def preprocess(self, data: LabelledWindows) -> Any:
        return compute_features(self.recipe, data, "cpu")

    def fit_fold(self, features: Any, data: LabelledWindows, fold: Fold, number: int) -> tuple[Array, int]:
        fit = RecipeFitter(self.recipe, data, features, EVALUATION.seed).fit_fold(fold, number)
        assert fit.test_probabilities is not None
        return fit.test_probabilities, len(fit.summary.history)


def run_row(name: str, store: Store, keep: Path, *, train: bool) -> dict[str, Any] | str:
    """Train the folds that are not in ``keep`` yet, and score all folds together."""
    model = PEERS[name] if name in PEERS else OwnModel(make_recipe(name))
    budget = (MAX_EPOCHS, PATIENCE) if isinstance(model, NetworkPeer) else None
    settings = model.recipe.model_dump(mode="json") if isinstance(model, OwnModel) else budget
    folder = keep / f"{store.folder.name}-{name}-{digest(store.description.checksums, settings)}"
    folds = checked_folds(store, EVALUATION)
    files = [folder / f"{number}.npz" for number in range(1, len(folds) + 1)]
    if missing := [number for number, file in enumerate(files, 1) if not file.exists()]:
        if not train:
            return f"not finished: {len(folds) - len(missing)} of {len(folds)} folds"
        folder.mkdir(parents=True, exist_ok=True)
        started = time.process_time()
        inputs = model.preprocess(store)
        share_s = (time.process_time() - started) / len(folds)
        for number in missing:
            started = time.process_time()
            probabilities, epochs = model.fit_fold(inputs, store, folds[number - 1], number)
            cpu_s = share_s + time.process_time() - started
            np.savez(partial := folder / "partial.npz", probabilities=probabilities, epochs=epochs, cpu_s=cpu_s)
            partial.replace(files[number - 1])
            print(f"{store.folder.name}, {name}, fold {number}: {epochs} epochs, {cpu_s:.0f} s", file=sys.stderr)
    kept = [dict(np.load(file)) for file in files]
    tests = np.concatenate([fold.test for fold in folds])
    outcome = Outcome.of(store, tests, np.concatenate([fold["probabilities"] for fold in kept]))
    return {
        "balanced_accuracy": outcome.balanced_accuracy,
        "ci95": [round(limit, 3) for limit in pooled_interval(outcome) or (0, 1)],
        "cpu_s": float(sum(fold["cpu_s"] for fold in kept)),
        "epochs": [int(fold["epochs"]) for fold in kept],
    }


def markdown(rows: dict[str, dict[str, Any]]) -> str:
    """A row for each model and a column for each store."""

    def cell(row: dict[str, Any] | str) -> str:
        if isinstance(row, str):
            return "not run"
        return "{:.3f} ({:.3f} to {:.3f}), {:.0f} s".format(row["balanced_accuracy"], *row["ci95"], row["cpu_s"])

    body = [[name, *(cell(column[name]) for column in rows.values())] for name in next(iter(rows.values()))]
    return "\n".join(f"| {' | '.join(line)} |" for line in [["model", *rows], ["---"] * (len(rows) + 1), *body])


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("stores", nargs="+", type=Path, help="folders of prepared windows at 128 Hz")
    options.add_argument("--keep", type=Path, required=True, help="the folder for finished folds")
    options.add_argument("--model", action="append", help=f"a recipe or one of {', '.join(PEERS)}; may be repeated")
    options.add_argument("--report", action="store_true", help="train nothing, and show the rows that are finished")
    options.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_argument("--markdown", action="store_true", help="print the table of docs/peers.md")
    given = options.parse_args()
    stores = [Store(folder) for folder in given.stores]
    rows: dict[str, Any] = {store.folder.name: {} for store in stores}
    torch.set_num_threads(1)
    with threadpool_limits(1):
        for name in given.model or [*PEERS, *OWN_MODELS]:
            for store in stores:
                rows[store.folder.name][name] = run_row(name, store, given.keep, train=not given.report)
    if given.markdown:
        print(markdown(rows))
    else:
        show(rows, as_json=given.json)


if __name__ == "__main__":
    main()
