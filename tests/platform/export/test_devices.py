"""A spiking network's exports, each run by a consumer that is not eegops."""

import nir
import numpy as np
import pytest
import snntorch
import torch
from torch import nn

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.export.integer import IntegerNetwork
from eegops.export.nir_graph import check_nir, not_expressible, write_nir
from support import train_network

RECIPES = {
    "bands": load_params(DEFAULTS).models["snn-bands"],
    "peaks": Recipe(family="snn", options={"n_neurons": 64}, training={"learning_rate": 0.003}),
    "subtract": Recipe(family="snn", options={"n_neurons": 33, "reset": "subtract", "refractory_ms": 16}),
}


@pytest.fixture(scope="module")
def models(store):
    return {name: train_network(recipe, store, epochs=4) for name, recipe in RECIPES.items()}


def test_whole_numbers_cost_at_most_a_point(models, store):
    network, outcome = models["bands"]
    scores = IntegerNetwork.of(exported := network.export(), 256).scores(exported, store.windows[store.subjects > "10"])
    assert outcome.balanced_accuracy > 0.7
    assert np.mean(scores.argmax(axis=1) == outcome.labels) > outcome.balanced_accuracy - 0.01


@pytest.mark.parametrize("name", ["bands", "peaks"])
def test_snntorch_runs_the_nir_graph_to_the_same_spikes(models, name, store, tmp_path):
    network, path = models[name][0], tmp_path / "model.nir"
    write_nir(path, network.export(), 128)
    windows = store.sample(4)
    n_spikes = int(network.spike_counts(network.front(torch.from_numpy(windows))).sum())
    assert check_nir(path, network.export(), windows) == n_spikes > 0

    graph = nir.read(path)
    assert graph.metadata["dt"] == 1 / 128
    graph.nodes["neurons"].tau *= 1.5
    nir.write(path, graph)
    with pytest.raises(UserError, match="other spikes"):
        check_nir(path, network.export(), windows)


def test_what_nir_cannot_express_is_named(models):
    refusal = not_expressible(models["subtract"][0].export())
    assert "refractory_ms" in refusal
    assert "reset: subtract" in refusal


@pytest.mark.parametrize("name", ["bands", "peaks"])
def test_synaptic_operations_are_neurobenchs(models, name, store):
    benchmarks = pytest.importorskip("neurobench.benchmarks")
    from neurobench.metrics.workload import SynapticOperations
    from neurobench.models import SNNTorchModel

    network, windows = models[name][0], torch.from_numpy(store.sample(3))
    arrays = {key: torch.from_numpy(value) for key, value in network.export().arrays.items()}
    synapses, readout = (nn.Linear(*arrays[key].shape, bias=False) for key in ("input_weight", "output_weight"))
    synapses.weight.data, readout.weight.data = arrays["input_weight"].T, arrays["output_weight"].T
    layers = nn.Sequential(
        synapses,
        snntorch.Leaky(beta=arrays["decay"], reset_mechanism="zero", init_hidden=True),
        readout,
        snntorch.Leaky(beta=0.5, init_hidden=True, output=True),
    )
    data = torch.utils.data.DataLoader(
        torch.utils.data.TensorDataset(network.front(windows).float(), torch.zeros(3)), 3
    )
    found = benchmarks.Benchmark(SNNTorchModel(layers), data, [], [], [[], [SynapticOperations]]).run(quiet=True)
    assert found["SynapticOperations"]["Effective_ACs"] == pytest.approx(network.activity(windows).synaptic_operations)
