"""A recipe with the windows to train it on, checked. ``fit`` and ``cross_validate`` both start here."""

from collections.abc import Callable
from dataclasses import dataclass

from eegops.api.labelled import Labelled
from eegops.config.evaluation import Evaluation
from eegops.config.recipe import Recipe
from eegops.records import Epoch
from eegops.training.folds import RecipeFitter
from eegops.training.front_contract import check_front
from eegops.training.fronts import compute_features


@dataclass(frozen=True)
class Task:
    name: str
    recipe: Recipe
    labelled: Labelled
    evaluation: Evaluation
    device: str
    threads: int

    def fitter(self, on_epoch: Callable[[list[Epoch]], object]) -> RecipeFitter:
        """Check the recipe's front, and run it over all windows."""
        data = self.labelled.data
        check_front(self.recipe, data)
        features = compute_features(self.recipe, data, self.device)

        def report(history: list[Epoch]) -> None:
            on_epoch(history)

        return RecipeFitter(self.recipe, data, features, self.evaluation.seed, on_epoch=report)
