"""A support vector machine on band features, fitted by scikit-learn and run as tensors."""

import torch
from pydantic import Field
from torch import Tensor

from eegops_models.contract import ABSENT_LOGIT, Estimator, Signal
from eegops_models.layers.band_features import BandFeatureNetwork, BandFeatureOptions


class SvmOptions(BandFeatureOptions):
    c: float = Field(1.0, gt=0, description="Inverse strength of the regularisation.")
    gamma: float = Field(1.0, gt=0, description="The RBF kernel's gamma, times the number of features.")


class SupportVectorMachine(BandFeatureNetwork, Estimator):
    """An RBF support vector machine on band features.

    One machine separates each class from the rest, and the logits are their margins.
    """

    options_type = SvmOptions
    vectors: Tensor
    weight: Tensor
    bias: Tensor

    def __init__(self, signal: Signal, options: SvmOptions) -> None:
        super().__init__(signal, options)
        self.c, self.gamma = options.c, options.gamma / self.n_features
        self.register_buffer("vectors", torch.zeros(1, self.n_features))
        self.register_buffer("weight", torch.zeros(1, signal.n_classes))
        self.register_buffer("bias", torch.zeros(signal.n_classes))

    def classify(self, features: Tensor) -> Tensor:
        values = self.scaled(features)
        squares = values.square().sum(dim=1, keepdim=True) + self.vectors.square().sum(dim=1)
        return (self.gamma * (2 * values @ self.vectors.T - squares)).exp() @ self.weight + self.bias

    def fit(self, features: Tensor, labels: Tensor) -> None:
        from sklearn.svm import SVC

        values, present = self.scaled(features), labels.unique().tolist()
        weight = torch.zeros(len(values), self.signal.n_classes)
        self.bias.fill_(ABSENT_LOGIT)[present] = 0
        for label in present[1:] if len(present) == 2 else present:
            machine = SVC(C=self.c, gamma=self.gamma, class_weight="balanced", cache_size=500)
            machine.fit(values.cpu().numpy(), (labels == label).cpu().numpy())
            weight[machine.support_, label] = torch.tensor(machine.dual_coef_[0]).float()
            self.bias[label] = machine.intercept_[0]
        supporting = weight.any(dim=1)
        self.vectors, self.weight = values[supporting], weight[supporting].to(values.device)
