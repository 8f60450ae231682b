"""Gradient descent on a network, one epoch at a time."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from eegops.config.recipe import Training
from eegops.preparation.windows import Indices
from eegops.training.convolutions import onednn_is_right, using_onednn
from eegops.training.features import Features
from eegops_models.contract import Network


def class_weights(labels: Indices, n_classes: int) -> Tensor:
    return torch.tensor(1 / np.maximum(np.bincount(labels, minlength=n_classes), 1), dtype=torch.float32)


class Trainer:
    """Trains ``network``, and keeps in ``average`` a moving average of its weights, which gets scored."""

    def __init__(
        self,
        network: Network,
        features: Features,
        settings: Training,
        train: Indices,
        targets: Tensor | None = None,
    ) -> None:
        """``targets`` are probabilities to learn in place of the labels, one row for each of all windows."""
        hard = functional.one_hot(torch.from_numpy(features.labels), network.signal.n_classes).float()
        self.targets = (hard if targets is None else targets).to(features.device)
        if settings.balance == "downsample":
            train = _downsample(train, features.labels[train])
        self.network, self.features, self.settings, self.train = network, features, settings, train
        self.average = copy.deepcopy(network).eval()
        self.horizon = max(1.0, settings.average_epochs * len(train) / settings.batch_size)
        self.steps = 0
        weights = class_weights(features.labels[train], network.signal.n_classes).to(features.device)
        self.class_weights = weights if settings.balance == "weights" else torch.ones_like(weights)
        self.parameters = list(network.parameters())
        self.averaged = [parameter.data for parameter in self.average.parameters()]
        optimiser = torch.optim.AdamW if settings.optimiser == "adamw" else torch.optim.SGD
        self.optimiser = optimiser(
            self.parameters, lr=settings.learning_rate, weight_decay=settings.weight_decay, fused=True
        )
        self.mixed = features.device == "cuda" and network.mixed_precision
        self.scaler = torch.amp.GradScaler(features.device, enabled=self.mixed)
        batch, _ = features.take(train[: settings.batch_size])
        self.onednn = features.device != "cpu" or onednn_is_right(self.average.classify, batch)

    def run_epoch(self) -> float:
        self.network.train()
        # Disturbed copies take the place of some windows, so an epoch is no longer for them.
        rows, size = self.features.with_copies(self.train), self.settings.batch_size
        order = rows[torch.randperm(len(rows)).numpy()[: len(self.train)]]
        with using_onednn(allowed=self.onednn):
            losses = [self.step(order[start : start + size]) for start in range(0, len(order), size)]
        for averaged, buffer in zip(self.average.buffers(), self.network.buffers(), strict=True):
            averaged.copy_(buffer)
        for group in self.optimiser.param_groups:
            group["lr"] *= self.settings.learning_rate_decay
        return float(torch.stack(losses).mean())

    def step(self, rows: Indices) -> Tensor:
        batch, labels = self.features.take(rows)
        targets = self.targets[self.features.sources[rows]]
        with torch.autocast(self.features.device, enabled=self.mixed):
            loss = self._loss(self.network.classify(batch), targets, self.class_weights[labels])
            penalised = loss + self.network.penalty()
        self.optimiser.zero_grad()
        self.scaler.scale(penalised).backward()
        if self.settings.clip_norm:
            self.scaler.unscale_(self.optimiser)
            torch.nn.utils.clip_grad_norm_(self.parameters, self.settings.clip_norm, foreach=True)
        self.scaler.step(self.optimiser)
        self.scaler.update()
        self.steps += 1
        with torch.no_grad():
            torch._foreach_lerp_(self.averaged, list(self.parameters), 1 / min(self.steps, self.horizon))
        return loss.detach()

    def state(self) -> dict[str, Any]:
        """Collect all that the next epoch depends on, for a checkpoint."""
        on_gpu = self.features.device == "cuda"
        return {
            **{name: part.state_dict() for name, part in self._parts().items()},
            "steps": self.steps,
            "generator": torch.get_rng_state(),
            "gpu_generator": torch.cuda.get_rng_state() if on_gpu else None,
        }

    def restore(self, state: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            part.load_state_dict(state[name])
        self.steps = state["steps"]
        torch.set_rng_state(state["generator"])
        if state["gpu_generator"] is not None:
            torch.cuda.set_rng_state(state["gpu_generator"])

    def _parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("network", "average", "optimiser", "scaler")}

    def _loss(self, logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
        if self.settings.loss == "softmax":
            losses = functional.cross_entropy(logits, targets, reduction="none")
        else:
            losses = functional.binary_cross_entropy_with_logits(logits, targets, reduction="none").mean(dim=1)
        return (weights * losses).sum() / weights.sum()


def _downsample(indices: Indices, labels: Indices) -> Indices:
    order = torch.randperm(len(indices)).numpy()
    present, counts = np.unique(labels, return_counts=True)
    return np.sort(np.concatenate([indices[order][labels[order] == c][: counts.min()] for c in present]))
