"""No GPU is needed: PyTorch is told that it has one, and its own failure to compute there is real."""

import pytest
import torch

from eegops.config.recipe import Recipe
from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.training import device
from eegops.training.device import choose_device


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA device")
def test_a_gpu_that_cannot_compute_is_passed_over_with_one_notice_or_refused_by_name(monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    device._notify_once.cache_clear()
    assert [choose_device(Compute()), choose_device(Compute())] == ["cpu", "cpu"]
    assert capsys.readouterr().err.count("cannot compute on it") == 1
    with pytest.raises(UserError, match=r"device is cuda.*cannot compute on it"):
        choose_device(Compute(device="cuda"))


@pytest.mark.parametrize(
    ("family", "options", "expected"),
    [
        ("transformer", {}, "cuda"),
        ("my_models.Net", {}, "cuda"),
        ("snn", {}, "cpu"),
        ("snn-reservoir", {"backend": "kernel"}, "cpu"),
        ("snn", {"backend": "snntorch"}, "cuda"),
        ("svm", {}, "cpu"),
        ("flagship", {}, "cpu"),
    ],
)
def test_auto_keeps_spiking_networks_and_estimators_off_the_gpu_and_cuda_does_not(family, options, expected):
    recipe, cluster = Recipe(family=family, options=options), {"cluster": "auto", "gpus": 0.5}
    assert choose_device(Compute(**cluster), recipe) == expected
    assert choose_device(Compute(device="cuda", **cluster), recipe) == "cuda"
