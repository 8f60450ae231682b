"""The one training loop."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from eegops.config.schema import Training
from eegops.errors import UserError
from eegops.preparation.store import Indices
from eegops.training.features import Features
from eegops.training.fits import Epoch
from eegops_models.contract import Estimator, Network

_INFERENCE_BATCH = 128
_GRADIENT_NORM = 1.0


class Fitted(NamedTuple):
    network: Network
    epochs: int
    """The epochs behind these weights; 0 for an estimator."""


def fit(
    network: Network,
    features: Features,
    settings: Training,
    *,
    train: Indices,
    validation: Indices | None,
    on_epoch: Callable[[Epoch], None],
) -> Fitted:
    """Train with equally weighted classes, drawing on torch's seeded generator.

    With ``validation`` windows, training stops after ``patience`` epochs without a lower validation loss
    and the best epoch's weights are returned. Without, it runs all epochs. An estimator has nothing to
    stop, so it learns from both sets.
    """
    network.to(features.device)
    if isinstance(network, Estimator) and validation is not None:
        train = np.union1d(train, validation)
    network.fit_statistics(batch for batch, _ in features.batches(train, _INFERENCE_BATCH))
    if isinstance(network, Estimator):
        network.fit(*features.take(train))
        return Fitted(network.eval(), 0)

    descent = _Descent(network, features, settings, train)
    best, best_loss = Fitted(descent.average, settings.epochs), math.inf
    for epoch in range(1, settings.epochs + 1):
        record = {"epoch": epoch, "train_loss": descent.run_epoch()}
        if validation is not None:
            record |= _validate(descent.average, features, validation)
        if not all(map(math.isfinite, record.values())):
            raise UserError(
                f"the loss stopped being a number in epoch {epoch}. Lower training.learning_rate."
            )
        on_epoch(record)
        if validation is not None:
            if record["validation_loss"] < best_loss:
                best, best_loss = Fitted(copy.deepcopy(descent.average), epoch), record["validation_loss"]
            elif epoch - best.epochs >= settings.patience:
                break
    return best


def predict(network: Network, features: Features, indices: Indices) -> NDArray[np.float32]:
    """Probabilities in full precision, as the exported model computes them."""
    return _logits(network, features, indices).softmax(dim=1).numpy()


class _Descent:
    """AdamW on ``network``, and in ``average`` a moving average of its weights, which is what gets scored."""

    def __init__(self, network: Network, features: Features, settings: Training, train: Indices) -> None:
        self.network, self.features, self.train = network, features, train
        self.average = copy.deepcopy(network).eval()
        self.batch_size = settings.batch_size
        self.horizon = max(1.0, settings.average_epochs * len(train) / settings.batch_size)
        self.steps = 0
        self.class_weights = _class_weights(features.labels[train], network).to(features.device)
        self.parameters = list(network.parameters())
        self.averaged = [parameter.data for parameter in self.average.parameters()]
        self.optimiser = torch.optim.AdamW(
            self.parameters, lr=settings.learning_rate, weight_decay=settings.weight_decay, fused=True
        )
        self.mixed = features.device == "cuda" and network.mixed_precision
        self.scaler = torch.amp.GradScaler(features.device, enabled=self.mixed)

    def run_epoch(self) -> float:
        self.network.train()
        order = self.train[torch.randperm(len(self.train)).numpy()]
        losses = [self._step(*batch) for batch in self.features.batches(order, self.batch_size)]
        for averaged, buffer in zip(self.average.buffers(), self.network.buffers(), strict=True):
            averaged.copy_(buffer)
        return float(torch.stack(losses).mean())

    def _step(self, batch: Tensor, labels: Tensor) -> Tensor:
        with torch.autocast(self.features.device, enabled=self.mixed):
            loss = functional.cross_entropy(self.network.classify(batch), labels, self.class_weights)
            penalised = loss + self.network.penalty()
        self.optimiser.zero_grad()
        self.scaler.scale(penalised).backward()
        self.scaler.unscale_(self.optimiser)
        torch.nn.utils.clip_grad_norm_(self.parameters, _GRADIENT_NORM, foreach=True)
        self.scaler.step(self.optimiser)
        self.scaler.update()
        self.steps += 1
        with torch.no_grad():
            torch._foreach_lerp_(self.averaged, list(self.parameters), 1 / min(self.steps, self.horizon))
        return loss.detach()


def _class_weights(labels: Indices, network: Network) -> Tensor:
    counts = np.bincount(labels, minlength=network.signal.n_classes)
    return torch.tensor(1 / np.maximum(counts, 1), dtype=torch.float32)


@torch.no_grad()
def _logits(network: Network, features: Features, indices: Indices) -> Tensor:
    return torch.cat(
        [network.classify(batch) for batch, _ in features.batches(indices, _INFERENCE_BATCH)]
    ).cpu()


def _validate(network: Network, features: Features, indices: Indices) -> Epoch:
    logits, labels = _logits(network, features, indices), torch.from_numpy(features.labels[indices])
    weights = _class_weights(features.labels[indices], network)
    correct = weights[labels] * (logits.argmax(dim=1) == labels)
    return {
        "validation_loss": float(functional.cross_entropy(logits, labels, weights)),
        "validation_balanced_accuracy": float(correct.sum() / weights[labels].sum()),
    }
