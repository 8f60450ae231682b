"""Fitting a recipe on one fold, or on all windows. The commands and the Python interface both train through this."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.evaluation.deployment import typical_rest
from eegops.evaluation.metrics import Outcome, score
from eegops.evaluation.splits import Fold
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.records import Epoch, FitSummary
from eegops.training.checkpoint import Checkpoint
from eegops.training.device import seed_torch
from eegops.training.distillation import soft_labels
from eegops.training.features import Features
from eegops.training.fronts import recipes_with_teacher
from eegops.training.loop import Fitted, fit, predict
from eegops.training.networks import build_network
from eegops_models.contract import Network


class FinishedFit(NamedTuple):
    network: Network
    summary: FitSummary
    test_probabilities: NDArray[np.float32] | None = None
    """For a fold, ``[test windows, classes]``."""


@dataclass(frozen=True)
class RecipeFitter:
    """Fits one recipe on subsets of some windows, whose ``features`` come from ``training.fronts``."""

    recipe: Recipe
    data: LabelledWindows
    features: Sequence[Features]
    seed: int
    on_epoch: Callable[[list[Epoch]], None] = lambda history: None
    checkpoint: Checkpoint | None = None

    def fit_fold(self, fold: Fold, number: int) -> FinishedFit:
        """Train on a fold, and predict its test windows. Folds are numbered from 1."""
        started, data = time.time(), self.data
        fitted = self.fit(fold.train, fold.validation, number=number)
        probabilities = predict(fitted.network, self.features[0], fold.test)
        assert fitted.validation_probabilities is not None
        summary = _summary(
            fitted,
            fold=number,
            started=started,
            typical_rest=typical_rest(data, fold.validation, fitted.validation_probabilities),
            scores=score(Outcome.of(data, fold.test, probabilities)),
            subjects={side: np.unique(data.subjects[indices]).tolist() for side, indices in vars(fold).items()},
        )
        return FinishedFit(fitted.network, summary, probabilities)

    def fit_final(self, folds: Sequence[FitSummary]) -> FinishedFit:
        """Train on all windows. None are left to validate on, so epochs and temperature are the folds' medians."""
        started, epochs = time.time(), statistics.median_high(fold.epochs for fold in folds)
        fitted = self.fit(np.arange(len(self.data)), None, epochs=epochs)
        fitted.network.temperature.fill_(statistics.median(fold.temperature for fold in folds))
        return FinishedFit(fitted.network, _summary(fitted, fold=None, started=started))

    def fit(self, train: Indices, validation: Indices | None, *, number: int = 0, epochs: int | None = None) -> Fitted:
        """Build a new network and train it. ``number`` gives each fold its own random numbers."""
        (features, *teacher_features), settings = self.features, self.recipe.training
        seed_torch(int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0]), features.device)
        network, *teacher = (build_network(each, self.data.description) for each in recipes_with_teacher(self.recipe))
        try:
            return fit(
                network,
                features,
                settings if epochs is None else settings.model_copy(update={"epochs": epochs}),
                train=train,
                validation=validation,
                on_epoch=self.on_epoch,
                checkpoint=self.checkpoint,
                targets=soft_labels(teacher[0], teacher_features[0], train) if teacher else None,
            )
        except torch.OutOfMemoryError as error:
            raise UserError(
                f"the GPU ran out of memory. Lower training.batch_size, now {settings.batch_size}, or compute.workers."
            ) from error


def _summary(fitted: Fitted, **facts: Any) -> FitSummary:
    temperature = float(fitted.network.temperature)
    return FitSummary(ended=time.time(), epochs=fitted.epochs, history=fitted.history, temperature=temperature, **facts)
