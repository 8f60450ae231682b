import numpy as np
import pytest
import snntorch
import torch
from hypothesis import given
from hypothesis import strategies as st

from eegops.runtime.spiking import simulate
from eegops_models.contract import Signal
from eegops_models.spiking.reservoir import ReservoirOptions, ReservoirSNN

SIGNAL = Signal(("Cz",) * 6, 128, 48, 2)
SMALL = {"n_excitatory": 40, "n_inhibitory": 10, "input_fan_out": 15, "recurrent_fan_out": 6}


def windows(seed):
    return 20 * torch.randn(3, 6, 48, generator=torch.Generator().manual_seed(seed))


@given(seed=st.integers(0, 99), reset=st.sampled_from(["zero", "subtract"]))
def test_counts_are_those_of_a_plain_snntorch_loop(seed, reset):
    reservoir = ReservoirSNN(SIGNAL, ReservoirOptions(**SMALL, seed=seed, reset=reset, refractory_ms=0)).front
    recurrent = torch.zeros(50, 50).scatter_(1, reservoir.recurrent_targets.long(), reservoir.recurrent_weight)
    leaky = snntorch.Leaky(beta=reservoir.decay, reset_mechanism=reset)
    fired = counts = torch.zeros(3, 50)
    for inputs in reservoir.encoder(windows(seed)).float().unbind(1):
        fired, _ = leaky(inputs @ reservoir.input_weight + fired @ recurrent)
        counts = counts + fired
    assert counts.sum() > 0
    assert torch.equal(reservoir(windows(seed)).float(), counts)


@given(seed=st.integers(0, 99), refractory_ms=st.sampled_from([8, 30]))
def test_kernel_snntorch_and_numpy_agree_with_a_refractory_period(seed, refractory_ms):
    kernel, reference = (
        ReservoirSNN(SIGNAL, ReservoirOptions(**SMALL, seed=seed, refractory_ms=refractory_ms, backend=backend))
        for backend in ("kernel", "snntorch")
    )
    eeg, exported = windows(seed), kernel.export()
    assert torch.equal(kernel.front(eeg), reference.front(eeg))
    found = simulate(exported.kind, exported.arrays, exported.constants, eeg.numpy())
    np.testing.assert_allclose(found, kernel(eeg).detach(), atol=1e-5)


def test_the_default_has_the_papers_size_and_trains_only_its_readout():
    network = ReservoirSNN(SIGNAL, ReservoirOptions())
    assert [tuple(p.shape) for p in network.parameters()] == [(2, 6000), (2,)]
    assert (network.front.recurrent_weight[:5000] >= 0).all()
    assert (network.front.recurrent_weight[5000:] <= 0).all()
    assert (network.front.input_weight != 0).sum(dim=1).tolist() == pytest.approx([500] * 6, abs=1)
