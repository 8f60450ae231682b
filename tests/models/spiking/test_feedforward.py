import os
import sys

import numpy as np
import pytest
import snntorch
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks

from eegops.runtime.spiking import simulate
from eegops.runtime.spiking_encoder import peak_spikes
from eegops_models.contract import Signal
from eegops_models.spiking.encoder import PeakEncoder
from eegops_models.spiking.feedforward import FeedForwardOptions, FeedForwardSNN
from eegops_models.spiking.neuron import exact_weights
from support import run


def build(n_channels, n_steps, **options):
    torch.manual_seed(0)
    return FeedForwardSNN(Signal(("Cz",) * n_channels, 128, n_steps, 3), FeedForwardOptions(**options))


@pytest.mark.parametrize("reset", ["zero", "subtract"])
@pytest.mark.parametrize("refractory_ms", [0, 20])
@settings(max_examples=12)
@given(
    n_channels=st.integers(8, 14),
    n_steps=st.integers(3, 60),
    n_neurons=st.integers(1, 200),
    batch=st.integers(1, 5),
    density=st.sampled_from([0.0, 0.2, 0.6, 1.0]),
    threshold=st.sampled_from([0.3, 1.0]),
)
def test_the_kernel_matches_snntorch(reset, refractory_ms, n_channels, n_steps, n_neurons, batch, density, threshold):
    options = {"reset": reset, "refractory_ms": refractory_ms, "n_neurons": n_neurons, "threshold": threshold}
    kernel, reference = (
        build(n_channels, n_steps, backend=backend, rate_penalty=0.5, **options) for backend in ("kernel", "snntorch")
    )
    kernel.log_tau_shift.data.normal_(0, 0.3)
    reference.load_state_dict(kernel.state_dict())
    spikes, labels = (torch.rand(batch, n_steps, n_channels) < density).byte(), torch.arange(batch) % 3

    assert torch.equal(kernel.spike_counts(spikes), reference.spike_counts(spikes))
    results = []
    for network in (kernel, reference):
        logits = network.classify(spikes)
        loss = torch.nn.functional.cross_entropy(logits, labels) + network.penalty()
        results.append([logits, *torch.autograd.grad(loss, network.parameters())])
    torch.testing.assert_close(*results, atol=1e-5, rtol=1e-3)


@pytest.mark.parametrize(("n_channels", "reset"), [(2, "zero"), (19, "subtract")])
def test_the_network_is_two_plain_snntorch_layers(n_channels, reset):
    network = build(n_channels, 40, n_neurons=70, reset=reset, output_bias=False, learn_tau=False)
    network.input_weight.data = exact_weights(network.input_weight.data)
    spikes = (torch.rand(4, 40, n_channels) < 0.3).byte()
    hidden = snntorch.Leaky(beta=network.decay(), reset_mechanism=reset)
    output = snntorch.Leaky(beta=network.output_decay, reset_mechanism="none")
    membranes = [output(network.output(hidden(step @ network.input_weight)[0]))[1] for step in spikes.float().unbind(1)]
    results = [
        [logits, *torch.autograd.grad(logits.square().sum(), network.parameters())]
        for logits in (network.classify(spikes), torch.stack(membranes).mean(0))
    ]
    assert results[0][0].abs().max() > 0.01
    torch.testing.assert_close(*results, atol=1e-5, rtol=1e-3)


def test_threads_do_not_change_the_bits():
    network, results = build(14, 50, n_neurons=300), []
    spikes = (torch.rand(4, 50, 14) < 0.2).byte()
    for n_threads in (3, 1):
        torch.set_num_threads(n_threads)
        results.append(torch.autograd.grad(network.spike_counts(spikes).sum(), network.input_weight)[0])
    assert torch.equal(*results)


def test_activity_of_a_case_worked_out_on_paper():
    """Channel 0 peaks at steps 1 and 3, and so channel 1, its mirror after referencing, at step 2."""
    network = build(2, 5, n_neurons=2)
    network.input_weight.data = torch.tensor([[1.5, 0.0], [0.0, 0.25]])
    activity = network.activity(torch.tensor([[[0.0, 9, 0, 9, 0], [0, 0, 0, 0, 0]]]))
    assert (activity.input_spikes, activity.neuron_spikes) == (3, 2)
    assert activity.synaptic_operations == 3 * 1 + 2 * 3  # a weight of zero is no synapse
    assert activity.neuron_updates == (2 + 3) * 5


@pytest.mark.parametrize("options", [{}, {"reset": "subtract", "refractory_ms": 20}])
def test_the_numpy_simulator_matches(options):
    network = build(14, 64, **options)
    eeg, exported = torch.randn(3, 14, 64) * 20, network.export()
    found = simulate(exported.kind, exported.arrays, exported.constants, eeg.numpy())
    np.testing.assert_allclose(found, network(eeg).detach(), atol=1e-5)


@given(seed=st.integers(0, 999), levels=st.sampled_from([2, 4, 500]))
def test_peaks_are_scipys_even_with_flat_tops(seed, levels):
    eeg = 4200 + 10 * np.random.default_rng(seed).integers(0, levels, (1, 4, 50)).astype(np.float32)
    spikes = PeakEncoder(Signal(("Cz",) * 4, 128, 50, 2))(torch.from_numpy(eeg))[0].numpy()
    for channel, trace in enumerate(eeg[0] - eeg[0].mean(axis=0)):
        np.testing.assert_array_equal(np.flatnonzero(spikes[:, channel]), find_peaks(trace)[0])
    np.testing.assert_array_equal(peak_spikes(eeg, 64)[:, 0], spikes)


def test_a_single_channel_spikes_at_its_own_peaks():
    eeg = 4200 + 10 * np.random.default_rng(0).integers(0, 4, (1, 1, 50)).astype(np.float32)
    spikes = PeakEncoder(Signal(("AF3",), 128, 50, 2))(torch.from_numpy(eeg))[0].numpy()
    np.testing.assert_array_equal(np.flatnonzero(spikes), find_peaks(eeg[0, 0])[0])
    np.testing.assert_array_equal(peak_spikes(eeg, 64)[:, 0], spikes)


def test_a_second_process_does_not_compile_again(tmp_path):
    script = (
        "import numpy; from eegops_models.spiking import spike_index;"
        "spike_index.index_spikes(numpy.ones((1, 2, 3), 'uint8')); print(len(spike_index._fill.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    hits = [run(tmp_path, sys.executable, "-c", script, env=environment).stdout.strip() for _ in range(2)]
    assert hits == ["0", "1"]
