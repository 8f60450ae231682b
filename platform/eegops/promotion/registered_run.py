"""Reading a registered version's files from MLflow, together with the windows that it was trained on."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from eegops.config.trust import trust_recipe
from eegops.errors import UserError
from eegops.evaluation.splits import Fold, make_folds
from eegops.export.parity import Reference
from eegops.export.stored_outputs import FINAL_OUTPUTS_FILE, PREDICTIONS_FILE, FinalOutputs, read_fold_references
from eegops.preparation.store import Store
from eegops.records import NETWORK_FILE, RunRecord, fold_network_file
from eegops.tracking import registry
from eegops.tracking.connection import Tracking
from eegops.tracking.history import fetch_table, has_result
from eegops.training.networks import load_network
from eegops_models.contract import Network


@dataclass(frozen=True)
class RegisteredRun:
    tracking: Tracking
    version: registry.Version
    record: RunRecord
    store: Store
    root: Path
    """The workspace, whose params.yaml says which import paths are trusted."""

    def fetch_bundle(self, folder: Path) -> None:
        """Copy the registered model's bundle to ``folder``."""
        registry.fetch_bundle(self.tracking, self.version, folder)

    def network(self, fold: int | None = None) -> Network:
        """Load a new copy of a fold's network, or of the final network if ``fold`` is None."""
        with self._fetched(NETWORK_FILE if fold is None else fold_network_file(fold)) as path:
            return load_network(trust_recipe(self.record.spec.recipe, self.root), self.store.description, path)

    @cached_property
    def folds(self) -> list[Fold]:
        return make_folds(self.store, self.record.spec.evaluation)

    @cached_property
    def final_outputs(self) -> FinalOutputs | None:
        """The final model's stored training outputs, or None for a run of eegops 0.1, which did not keep them."""
        if not has_result(self.tracking, self.record.run_id, FINAL_OUTPUTS_FILE):
            return None
        with self._fetched(FINAL_OUTPUTS_FILE) as path:
            return FinalOutputs.read(path)

    def fold_references(self) -> list[Reference]:
        """Some of each fold's test windows, with the probabilities that were scored.

        Another processor may prepare windows that differ in their last bits. Then all of them are given, so that parity
        tells that from a recording that has changed.
        """
        with self._fetched(PREDICTIONS_FILE) as path:
            samples = read_fold_references(path, self.store, self.folds)
        table, classes = (
            fetch_table(self.tracking, self.record.run_id, PREDICTIONS_FILE),
            self.store.description.classes,
        )
        tested = np.sort(np.concatenate([fold.test for fold in self.folds]))
        if samples is None or list(table["label"]) != [classes[label] for label in self.store.labels[tested]]:
            raise UserError("its recordings no longer give the windows and labels that were scored. Train it again.")
        if self.final_outputs and self.final_outputs.are_of(self.store):
            return samples
        scored = table[[f"p_{name}" for name in classes]].to_numpy(np.float32)
        return [
            Reference(np.array(self.store.windows[np.sort(fold.test)]), scored[table["fold"] == number])
            for number, fold in enumerate(self.folds, 1)
        ]

    @contextmanager
    def _fetched(self, name: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as temporary:
            yield registry.fetch_result(self.tracking, self.record.run_id, name, Path(temporary))
