"""Distillation: a network learns a teacher's probabilities for each training window in place of its label.

A small network given bare labels learns to recognise the people. A teacher's probabilities carry less of
that. A disturbed copy gets the probabilities of the clean window that it was made from.
"""

import numpy as np
import torch
from torch import Tensor

from eegops.config.recipe import Training
from eegops.errors import UserError
from eegops.preparation.windows import Indices
from eegops.training.features import Features
from eegops.training.loop import fit, logits_of
from eegops_models.contract import Estimator, Network


def soft_labels(teacher: Network, features: Features, train: Indices) -> Tensor:
    """Probabilities ``[all windows, classes]``, filled in for ``train``, which is all that the teacher sees."""
    if not isinstance(teacher, Estimator):
        raise UserError("training.teacher must be a family without epochs, such as flagship or covariance.")
    teacher = fit(teacher, features, Training(), train=train, validation=None).network
    present = np.unique(features.labels[train])
    logits = logits_of(teacher, features, train)[:, present]
    # On its own training windows the teacher is too sure, so its logits are brought to a spread of 1.
    logits = logits - logits.mean(dim=1, keepdim=True)
    targets = torch.zeros(len(features.labels), teacher.signal.n_classes)
    targets[train[:, None], present] = (logits / logits.std().clamp_min(1e-6)).softmax(dim=1)
    return targets
