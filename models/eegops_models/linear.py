"""The base of the families that are one linear layer on standardised, fixed features."""

from collections.abc import Iterable

from torch import Tensor, nn

from eegops_models.contract import Estimator, Options, Signal
from eegops_models.layers.scaling import Standardise


class LinearEstimator(Estimator):
    """Standardises ``front``'s features and applies one linear layer, whose weights a subclass fits."""

    def __init__(self, signal: Signal, options: Options, front: nn.Module, n_features: int) -> None:
        super().__init__(signal, options)
        self.front = front
        self.standardise = Standardise(n_features)
        self.linear = nn.Linear(n_features, signal.n_classes)

    def classify(self, features: Tensor) -> Tensor:
        logits: Tensor = self.linear(self.standardise(features))
        return logits

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        self.standardise.fit(batches)
