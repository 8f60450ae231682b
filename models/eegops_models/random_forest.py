"""A random forest on band features, grown by scikit-learn and run as tensors."""

import numpy as np
import torch
from pydantic import Field, PositiveInt
from torch import Tensor

from eegops_models.contract import Estimator, Signal
from eegops_models.layers.band_features import BandFeatureNetwork, BandFeatureOptions

_LEAST_VOTE = 1e-3


class ForestOptions(BandFeatureOptions):
    trees: PositiveInt = Field(100, description="Trees.")
    depth: PositiveInt = Field(12, description="The most splits from a root to a leaf.")
    leaf_windows: PositiveInt = Field(5, description="The fewest training windows in a leaf.")


class RandomForest(BandFeatureNetwork, Estimator):
    """A random forest on band features.

    The nodes of all trees are stored in one table. A leaf points to itself, so every window can take
    ``depth`` steps without a branch, which ONNX needs.
    """

    options_type = ForestOptions
    float64_front = True
    roots: Tensor
    feature: Tensor
    threshold: Tensor
    left: Tensor
    right: Tensor
    votes: Tensor

    def __init__(self, signal: Signal, options: ForestOptions) -> None:
        super().__init__(signal, options)
        self.options = options
        for name in ("roots", "feature", "left", "right"):
            self.register_buffer(name, torch.zeros(1, dtype=torch.int64))
        self.register_buffer("threshold", torch.zeros(1))
        self.register_buffer("votes", torch.zeros(1, signal.n_classes))

    def classify(self, features: Tensor) -> Tensor:
        values = features.flatten(1)
        nodes = self.roots.expand(values.shape[0], -1)
        for _ in range(self.options.depth):
            below = values.gather(1, self.feature[nodes]) <= self.threshold[nodes]
            nodes = torch.where(below, self.left[nodes], self.right[nodes])
        return (self.votes[nodes].mean(dim=1) + _LEAST_VOTE).log()

    def fit(self, features: Tensor, labels: Tensor) -> None:
        from sklearn.ensemble import RandomForestClassifier

        forest = RandomForestClassifier(
            self.options.trees,
            max_depth=self.options.depth,
            min_samples_leaf=self.options.leaf_windows,
            class_weight="balanced",
            random_state=int(torch.randint(2**31, ())),
        ).fit(features.flatten(1).cpu().numpy(), labels.cpu().numpy())
        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(tree, name) for tree in trees])

        leaf, own, offsets = joined("children_left") < 0, np.arange(sum(sizes)), np.repeat(roots, sizes)
        votes = np.zeros((len(own), self.signal.n_classes), np.float32)
        votes[:, forest.classes_] = joined("value")[:, 0]
        # Thresholds lie between float32 values. Rounded down, they split those values in the same way.
        nearest = joined("threshold").astype(np.float32)
        tables = {
            "roots": roots,
            "feature": joined("feature").clip(0),
            "threshold": np.where(nearest > joined("threshold"), np.nextafter(nearest, -np.inf), nearest),
            "left": np.where(leaf, own, joined("children_left") + offsets),
            "right": np.where(leaf, own, joined("children_right") + offsets),
            "votes": votes,
        }
        for name, table in tables.items():
            setattr(self, name, torch.from_numpy(table).to(features.device))
