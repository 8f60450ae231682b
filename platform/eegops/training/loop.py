"""The one training loop."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from torch import Tensor
from torch.nn import functional

from eegops.config.recipe import Training
from eegops.errors import UserError
from eegops.preparation.windows import Indices
from eegops.records import Epoch
from eegops.training.checkpoint import Checkpoint
from eegops.training.features import Features
from eegops.training.trainer import Trainer, class_weights
from eegops_models.contract import Estimator, Network

_INFERENCE_BATCH = 128
_TEMPERATURES = (0.1, 20.0)


class Fitted(NamedTuple):
    network: Network
    epochs: int
    """The epochs behind these weights; 0 for an estimator."""
    history: list[Epoch]
    validation_probabilities: NDArray[np.float32] | None = None
    """From weights that had not learned from those windows."""


def fit(
    network: Network,
    features: Features,
    settings: Training,
    *,
    train: Indices,
    validation: Indices | None,
    on_epoch: Callable[[list[Epoch]], None] = lambda history: None,
    checkpoint: Checkpoint | None = None,
    targets: Tensor | None = None,
) -> Fitted:
    """Train on the ``train`` windows and their disturbed copies, drawing on torch's seeded generator.

    With ``validation`` windows, training stops after ``patience`` epochs without a lower validation loss,
    the best epoch's weights are returned, and their temperature is fitted. Without, it runs all epochs.
    An estimator has nothing to stop, so once it has its temperature it is fitted again on both sets.
    """
    network.to(features.device)
    rows = features.with_copies(train)
    network.fit_statistics(batch for batch, _ in features.batches(rows, _INFERENCE_BATCH))
    if isinstance(network, Estimator):
        network.fit_batches(lambda: features.batches(rows, _INFERENCE_BATCH))
        fitted = Fitted(network.eval(), 0, [])
    else:
        fitted = _run_epochs(Trainer(network, features, settings, train, targets), validation, on_epoch, checkpoint)
    if validation is None:
        return fitted
    logits, labels, weights = _logits_labels_weights(fitted.network, features, validation)
    fitted.network.temperature.fill_(_fit_temperature(logits, labels, weights))
    probabilities = _probabilities(logits, fitted.network)
    if isinstance(network, Estimator):
        fit(network, features, settings, train=np.union1d(train, validation), validation=None)
    return fitted._replace(validation_probabilities=probabilities)


def predict(network: Network, features: Features, indices: Indices) -> NDArray[np.float32]:
    """Probabilities in full precision, as the exported model computes them."""
    return _probabilities(logits_of(network, features, indices), network)


def _probabilities(logits: Tensor, network: Network) -> NDArray[np.float32]:
    probabilities = (logits / network.temperature.cpu()).softmax(dim=1)
    if not probabilities.isfinite().all():
        raise UserError("the model's output is not a number. Lower training.learning_rate.")
    return probabilities.numpy()


def _run_epochs(
    trainer: Trainer,
    validation: Indices | None,
    on_epoch: Callable[[list[Epoch]], None],
    checkpoint: Checkpoint | None,
) -> Fitted:
    features, settings, history = trainer.features, trainer.settings, list[Epoch]()
    best = trainer.average if validation is None else copy.deepcopy(trainer.average)
    if checkpoint and (state := checkpoint.load()):
        trainer.restore(state["trainer"])
        best.load_state_dict(state["best"])
        history = state["history"]
    while len(history) < settings.epochs and len(history) - _best_epoch(history) < settings.patience:
        record = {"epoch": len(history) + 1, "train_loss": trainer.run_epoch()}
        if validation is not None:
            record |= _validate(trainer.average, features, validation)
        if not all(map(math.isfinite, record.values())):
            raise UserError(
                f"the loss stopped being a number in epoch {len(history) + 1}. Lower training.learning_rate."
            )
        history.append(record)
        if _best_epoch(history) == len(history):
            best.load_state_dict(trainer.average.state_dict())
        if checkpoint:
            checkpoint.save_if_due(lambda: {"trainer": trainer.state(), "best": best.state_dict(), "history": history})
        on_epoch(history)
    return Fitted(best, _best_epoch(history), history)


def _best_epoch(history: list[Epoch]) -> int:
    """The first with the lowest validation loss; without validation, the last."""
    if history and "validation_loss" in history[0]:
        return int(min(history, key=lambda epoch: epoch["validation_loss"])["epoch"])
    return len(history)


@torch.no_grad()
def logits_of(network: Network, features: Features, indices: Indices) -> Tensor:
    batches = features.batches(indices, _INFERENCE_BATCH)
    return torch.cat([network.classify(batch) for batch, _ in batches]).cpu()


def _logits_labels_weights(network: Network, features: Features, indices: Indices) -> tuple[Tensor, Tensor, Tensor]:
    """Logits, labels, and the weights that make the classes count equally."""
    labels = features.labels[indices]
    weights = class_weights(labels, network.signal.n_classes)
    return logits_of(network, features, indices), torch.from_numpy(labels), weights


def _validate(network: Network, features: Features, indices: Indices) -> Epoch:
    logits, labels, weights = _logits_labels_weights(network, features, indices)
    correct = weights[labels] * (logits.argmax(dim=1) == labels)
    return {
        "validation_loss": float(functional.cross_entropy(logits, labels, weights)),
        "validation_balanced_accuracy": float(correct.sum() / weights[labels].sum()),
    }


def _fit_temperature(logits: Tensor, labels: Tensor, weights: Tensor) -> float:
    def loss(log_temperature: float) -> float:
        return float(functional.cross_entropy(logits.double() / math.exp(log_temperature), labels, weights.double()))

    return math.exp(minimize_scalar(loss, bounds=np.log(_TEMPERATURES), method="bounded").x)
