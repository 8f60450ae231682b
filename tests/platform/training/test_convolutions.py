import copy

import numpy as np
import pytest
import torch
from torch import nn

from eegops import EEGClassifier
from eegops.training import convolutions
from eegops.training.convolutions import onednn_is_right


class WrongUnderOneDNN(torch.autograd.Function):
    @staticmethod
    def forward(ctx, values):
        return values.clone()

    @staticmethod
    def backward(ctx, gradient):
        return -gradient if torch.backends.mkldnn.enabled else gradient


def faulty(values):
    """Stands in for a convolution with the fault, on a processor that does not have it."""
    if torch.overrides.has_torch_function((values,)):
        return torch.overrides.handle_torch_function(faulty, (values,), values)
    return WrongUnderOneDNN.apply(values)


class Shallow(nn.Module):
    """With 14 electrodes, its first layer has a shape that oneDNN gets wrong on AVX-512."""

    def __init__(self, n_channels, after=torch.positive):
        super().__init__()
        self.first, self.last, self.after = nn.Conv2d(1, 40, (13, n_channels)), nn.Linear(40, 2), after

    def forward(self, eeg):
        return self.last(self.after(self.first(eeg.mT[:, None] / 20)).square().mean(dim=(2, 3)))


class InFloat64(nn.Module):
    """oneDNN has no float64, so this is PyTorch's own arithmetic."""

    def __init__(self, module):
        super().__init__()
        self.module = copy.deepcopy(module)

    def forward(self, eeg):
        parameters = {name: parameter.double() for name, parameter in self.module.named_parameters()}
        return torch.func.functional_call(self.module, parameters, eeg.double()).float()


def learned(module, start, n_channels):
    """How the first layer's weights have moved after an epoch."""
    eeg = np.random.default_rng(0).normal(0, 20, (48, n_channels, 256)).astype(np.float32)
    training = {"epochs": 1, "batch_size": 8, "optimiser": "sgd", "learning_rate": 0.1}
    model = EEGClassifier(module, sfreq=128, training=training).fit(eeg, np.arange(48) % 2, np.arange(48) // 8)
    return next(layer for layer in model.network_.modules() if isinstance(layer, nn.Conv2d)).weight - start.first.weight


@pytest.mark.parametrize(("n_channels", "after"), [(14, torch.positive), (19, torch.positive), (4, faulty)])
def test_a_network_learns_what_it_would_in_float64(monkeypatch, n_channels, after):
    monkeypatch.setattr(convolutions, "_CONVOLUTIONS", convolutions._CONVOLUTIONS | {faulty})
    torch.manual_seed(0)
    module = Shallow(n_channels, after)
    exact = InFloat64(module)
    exact.module.after = torch.positive
    found, expected = learned(module, module, n_channels), learned(exact, module, n_channels)
    assert (found - expected).norm() < 1e-3 * expected.norm()
    assert torch.backends.mkldnn.enabled


def test_sound_convolutions_keep_onednn_and_the_trial_draws_no_random_numbers():
    network = nn.Sequential(nn.Conv1d(8, 16, 5, padding="same"), nn.Dropout(), nn.ConvTranspose1d(16, 4, 3, groups=2))
    batch, state = torch.zeros(4, 8, 64), torch.get_rng_state()
    assert onednn_is_right(network, batch)
    assert torch.equal(torch.get_rng_state(), state)
