"""A few training steps on a device, beside the same steps on the CPU."""

import numpy as np
import torch

from eegops.config.recipe import Training
from eegops.training.features import Features
from eegops.training.trainer import Trainer
from eegops_models.catalogue import load_family
from eegops_models.contract import Network, Signal

TOLERANCE = 0.03
"""Half precision alone moves a loss by about a thousandth."""
# No dropout, since each device draws its own random numbers.
FAMILIES: dict[str, dict[str, int]] = {"transformer": {"dropout": 0, "layers": 2}, "snn": {"n_neurons": 64}}
_STEPS = 5


def loss_difference(family: str, device: str) -> float:
    """The largest relative difference between the losses. ``device`` runs spiking neurons with snnTorch."""
    torch.manual_seed(0)
    kind, labels = load_family(family), np.arange(32) % 2
    signal, options = Signal(("F3", "F4", "O1", "O2"), 128, 64, 2), kind.options_type(**FAMILIES[family])
    network, other = kind(signal, options), kind(signal, options.model_copy(update={"backend": "snntorch"}))
    other.load_state_dict(network.state_dict())
    eeg = 10 * torch.randn(32, 4, 64) * torch.tensor(1.0 + labels, dtype=torch.float32)[:, None, None]
    expected, found = _losses(network, eeg, labels, "cpu"), _losses(other, eeg, labels, device)
    return float(np.abs(found / expected - 1).max())


def _losses(network: Network, eeg: torch.Tensor, labels: np.ndarray, device: str) -> np.ndarray:
    with torch.no_grad():
        features = Features(network.to(device).front(eeg.to(device)).cpu().numpy(), labels, device)
    everything = np.arange(len(labels))
    network.fit_statistics([features.take(everything)[0]])
    trainer = Trainer(network.train(), features, Training(), everything)
    return np.array([float(trainer.step(everything)) for _ in range(_STEPS)])
