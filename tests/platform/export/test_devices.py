"""A spiking network's exports, each run by a consumer that is not eegops."""

import shutil

import nir
import numpy as np
import pytest
import snntorch
import torch
from torch import nn

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.export import cortex
from eegops.export.c_library import scores_on_host, write_c_library
from eegops.export.device_exports import write_device_exports
from eegops.export.integer import IntegerNetwork
from eegops.export.nir_graph import check_nir, not_expressible, write_nir
from support import run, train_network

RECIPES = {
    "bands": load_params(DEFAULTS).models["snn-bands"],
    "peaks": Recipe(family="snn", options={"n_neurons": 64}, training={"learning_rate": 0.003}),
    "subtract": Recipe(family="snn", options={"n_neurons": 33, "reset": "subtract", "refractory_ms": 16}),
}
SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-Werror", "-pedantic")
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


@pytest.fixture(scope="module")
def models(store):
    return {name: train_network(recipe, store, epochs=4) for name, recipe in RECIPES.items()}


@pytest.fixture(params=RECIPES)
def exported(request, models):
    return models[request.param][0].export()


def awkward_windows(store):
    """Ordinary ones, then railed, flat, rounded, and swinging as far as the example accepts."""
    windows = store.sample(10) + 4200
    windows[6, :, 100:], windows[7, 2], windows[8] = 8400, 0, windows[8].round(-1)
    windows[9] = 9e6 * np.random.default_rng(0).choice([-1, 1], windows[9].shape)
    return windows


@needs_compiler
def test_c_is_bit_exact_with_the_integer_reference_under_sanitizers(exported, store, tmp_path):
    write_c_library(tmp_path / "c", exported, store.description)
    windows = awkward_windows(store)
    expected = IntegerNetwork.of(exported, 256).scores(exported, windows)
    assert len(np.unique(expected)) > 10
    np.testing.assert_array_equal(scores_on_host(tmp_path / "c", windows, SANITIZERS), expected)


@pytest.mark.skipif(bool(cortex.missing_tools()), reason="the Cortex-M4 tools are missing")
def test_a_cortex_m4_gives_the_same_bits_within_its_budgets(exported, store, tmp_path):
    write_c_library(tmp_path / "c", exported, store.description)
    windows = awkward_windows(store)
    found = cortex.emulate(tmp_path / "c", windows, 64)
    np.testing.assert_array_equal(found.scores, IntegerNetwork.of(exported, 256).scores(exported, windows))
    assert found.instructions == cortex.emulate(tmp_path / "c", windows, 64).instructions
    assert found.flash_bytes < 64 * 1024
    assert found.ram_bytes < 16 * 1024
    assert 256 * len(exported.arrays["decay"]) < 1.5 * found.instructions < 2 * 64e6 / 10


def test_whole_numbers_cost_at_most_a_point(models, store):
    network, outcome = models["bands"]
    scores = IntegerNetwork.of(exported := network.export(), 256).scores(exported, store.windows[store.subjects > "10"])
    assert outcome.balanced_accuracy > 0.7
    assert np.mean(scores.argmax(axis=1) == outcome.labels) > outcome.balanced_accuracy - 0.01


@needs_compiler
def test_labels_stay_text_in_c(models, store, tmp_path):
    classes = ('"}; int x; /* ??/', "é\\")
    write_c_library(
        tmp_path / "c", models["peaks"][0].export(), store.description.model_copy(update={"classes": classes})
    )
    source = '#include <stdio.h>\n#include "eegops.h"\n'
    source += "int main(void) { for (int i = 0; i < 2; i++) puts(eegops_class_names[i]); }"
    (tmp_path / "c/names.c").write_text(source)
    run(tmp_path / "c", "cc", "-std=c99", "names.c", "eegops_model.c", "-o", "names")
    assert tuple(run(tmp_path / "c", "./names").stdout.splitlines()) == classes


def test_without_tools_the_exports_are_written_and_say_what_was_not_run(models, store, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    found = write_device_exports(tmp_path, models["bands"][0].export(), store, emulate=True)
    assert (tmp_path / "c/eegops.c").exists()
    assert found.checks["c"].startswith("Not run")
    assert "for lack of arm-none-eabi-gcc" in found.checks["c on cortex-m4"]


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
