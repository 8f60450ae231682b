"""A spiking network's exports, each run by a consumer that is not eegops."""

import nir
import numpy as np
import pytest
import snntorch
import torch
from snntorch.import_nir import import_from_nir
from torch import nn

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.export.integer import IntegerNetwork
from eegops.export.nir_graph import check_nir, export_nir, not_expressible, write_nir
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
def test_snntorch_loads_the_whole_nir_graph_as_written_and_gives_the_networks_logits(models, name, store, tmp_path):
    network, path, windows = models[name][0], tmp_path / "model.nir", store.sample(4)
    finding = export_nir(tmp_path, network.export(), 128, windows)
    graph, features = nir.read(path), network.front(torch.from_numpy(windows))
    assert f"the same {int(network.spike_counts(features).sum()):,} spikes" in finding
    loaded = import_from_nir(graph).float()
    with torch.no_grad():
        outputs = np.array([loaded(step)[0].numpy() for step in features.float().transpose(0, 1)])
        logits = network(torch.from_numpy(windows)).numpy()
    np.testing.assert_allclose(np.tensordot(graph.metadata["step_weights"], outputs, 1), logits, atol=1e-4)


@pytest.mark.parametrize(
    ("node", "value", "fault"),
    [("neurons", "tau", "other spikes"), ("readout", "weight", "probabilities of model.nir")],
)
def test_a_wrong_nir_graph_is_caught(models, node, value, fault, store, tmp_path):
    exported = models["bands"][0].export()
    write_nir(path := tmp_path / "model.nir", exported, 128, 256)
    graph = nir.read(path)
    getattr(graph.nodes[node], value)[:] *= 1.5
    nir.write(path, graph)
    with pytest.raises(UserError, match=fault):
        check_nir(path, exported, store.sample(2))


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
