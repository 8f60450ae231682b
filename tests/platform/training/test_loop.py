import numpy as np
import pytest
import torch
from torch import nn

from eegops.config.recipe import Training
from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.training.device import choose_device
from eegops.training.device_check import FAMILIES, TOLERANCE, loss_difference
from eegops.training.features import Features
from eegops.training.loop import fit, predict
from eegops_models.contract import Network, Signal


class Linear(Network):
    def __init__(self):
        super().__init__(Signal(("Cz",), 128, 1, 2), None)
        self.linear = nn.Linear(1, 2)

    def classify(self, features):
        return self.linear(features)


def train(values, labels, validation=None, **settings):
    torch.manual_seed(0)
    features = Features(np.float32(values)[:, None], labels, "cpu")
    settings = Training(**{"learning_rate": 0.05, "epochs": 40} | settings)
    fitted = fit(Linear(), features, settings, train=np.arange(200), validation=validation)
    return fitted, fitted.history, predict(fitted.network, features, np.arange(len(labels)))


def test_a_rare_class_weighs_as_much_as_a_common_one():
    _, _, probabilities = train(np.zeros(200), np.int64(np.arange(200) < 20), batch_size=200, epochs=100)
    assert probabilities[0] == pytest.approx([0.5, 0.5], abs=0.02)


def test_training_stops_after_its_patience_and_keeps_the_best_epoch():
    labels, validation = np.arange(240) % 2, np.arange(200, 240)
    values = np.where(np.arange(240) < 230, labels, 1 - labels) * 2.0 - 1  # a quarter of validation is flipped
    fitted, history, _ = train(values, labels, validation, patience=3)
    losses = [epoch["validation_loss"] for epoch in history]
    assert len(history) == fitted.epochs + 3 < 40
    assert fitted.epochs == np.argmin(losses) + 1
    fitted.network.temperature.fill_(1)
    probabilities = predict(fitted.network, Features(np.float32(values)[:, None], labels, "cpu"), validation)
    assert -np.log(probabilities[range(40), labels[validation]]).mean() == pytest.approx(min(losses), abs=1e-5)


def test_the_temperature_makes_confidence_the_validation_accuracy():
    """Training is free of noise, and a quarter of validation is flipped."""
    labels = np.arange(280) % 2
    values = np.where(np.arange(280) < 260, labels, 1 - labels) * 2.0 - 1
    _, _, probabilities = train(values, labels, np.arange(200, 280), learning_rate=0.5)
    assert probabilities.max(axis=1) == pytest.approx(0.75, abs=0.03)


def test_a_loss_that_is_not_a_number_is_an_error():
    with pytest.raises(UserError, match="stopped being a number in epoch 1"):
        train(np.full(200, np.inf), np.arange(200) % 2)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA device")
def test_cuda_is_refused_where_there_is_none():
    assert choose_device(Compute()) == "cpu"
    with pytest.raises(UserError, match="no CUDA device"):
        choose_device(Compute(device="cuda"))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_a_few_steps_on_a_device_are_the_cpus(family, device):
    if device == "cuda" and not torch.cuda.is_available():
        pytest.skip("there is no CUDA device")
    assert loss_difference(family, device) <= (TOLERANCE if device == "cuda" else 1e-3)
