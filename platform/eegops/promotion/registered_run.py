"""Reading a registered version's files from MLflow, together with the windows that it was trained on."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from eegops.config.trust import trust_recipe
from eegops.evaluation.splits import Fold, make_folds
from eegops.export.parity import Reference
from eegops.export.stored_outputs import FINAL_OUTPUTS_FILE, PREDICTIONS_FILE, FinalOutputs, read_fold_references
from eegops.preparation.store import Store
from eegops.records import NETWORK_FILE, RunRecord, fold_network_file
from eegops.tracking import registry
from eegops.tracking.connection import Tracking
from eegops.tracking.history import has_result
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
        registry.fetch_bundle(self.tracking, f"models:/{self.record.spec.experiment}/{self.version.number}", folder)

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

    def fold_references(self) -> list[Reference] | None:
        """A sample of each fold's scored probabilities, or None if the prepared windows have changed since."""
        if self.final_outputs and not self.final_outputs.are_of(self.store):
            return None
        with self._fetched(PREDICTIONS_FILE) as path:
            return read_fold_references(path, self.store, self.folds)

    @contextmanager
    def _fetched(self, name: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as temporary:
            yield registry.fetch_result(self.tracking, self.record.run_id, name, Path(temporary))
