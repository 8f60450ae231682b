"""What every model in the default params must do. A new one is covered unasked."""

import numpy as np
import onnx
import pytest
import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.overrides import override
from eegops.datasets.catalogue import get_dataset
from eegops.evaluation.metrics import score
from eegops.export.onnx_int8 import quantise
from eegops.export.onnx_parts import GraphParts
from eegops.export.parity import check_parity
from eegops.runtime import Bundle
from eegops.runtime.engines import onnx_engine
from eegops.targets.operations import count_costs
from eegops.training.networks import build_network, count_parameters, load_network, save_weights, window_probabilities
from eegops_models.catalogue import FAMILIES, load_family
from eegops_models.contract import SpikingNetwork
from support import CHECKOUT, export, train_network

MODELS = load_params(DEFAULTS).models
# Exporting takes time for each operation in the graph.
SMALLER = {
    "snn-reservoir": {"n_excitatory": 400, "n_inhibitory": 100, "input_fan_out": 50},
    "bilstm-attention": {"patch_samples": 32},
    "three-stream-rnn": {"layers": 1, "bands": 5, "slices": 2},
    **{family: {"layers": 1} for family in ("transformer", "transformer-dense", "three-stream")},
}


@pytest.fixture(scope="module", params=FAMILIES)
def recipe(request):
    recipe = MODELS[request.param]
    return recipe.model_copy(update={"options": recipe.options | SMALLER.get(request.param, {})})


@pytest.fixture(scope="module")
def trained(recipe, store):
    network, outcome = train_network(recipe, store, epochs=12 if "snn" in recipe.family else 4)
    return network, score(outcome)


@pytest.mark.slow
def test_learns_on_unseen_simulated_subjects(trained):
    # By chance, the AUC of 300 windows is 0.5 with a standard deviation of 0.033.
    assert trained[1]["auc"] > 0.62


@pytest.mark.slow
def test_a_window_gets_the_same_answer_in_any_batch(trained, store):
    windows = store.sample(5)
    together = window_probabilities(trained[0], windows)
    assert together.shape == (5, 2)
    np.testing.assert_allclose(window_probabilities(trained[0], windows[3:4])[0], together[3], atol=1e-5)


@pytest.mark.slow
def test_flat_and_railed_windows_give_probabilities(trained, store):
    windows = store.sample(3)
    windows[0], windows[1, 2], windows[2, :, 100:] = 4200, 0, 8400
    np.testing.assert_allclose(window_probabilities(trained[0], windows).sum(axis=1), 1, atol=1e-5)


@pytest.mark.slow
def test_saved_weights_give_the_same_answers(trained, recipe, store, tmp_path):
    save_weights(trained[0], tmp_path / "weights")
    loaded = load_network(recipe, store.description, tmp_path / "weights")
    windows = store.sample(8)
    np.testing.assert_array_equal(window_probabilities(loaded, windows), window_probabilities(trained[0], windows))


@pytest.mark.slow
def test_the_export_answers_as_the_network_does(trained, recipe, store, tmp_path):
    export(trained[0], recipe, store, tmp_path / "bundle")
    parity = check_parity(Bundle(tmp_path / "bundle"), trained[0], store)
    assert max(parity.max_difference.values()) < 1e-4
    model_file = "weights.safetensors" if isinstance(trained[0], SpikingNetwork) else "model.onnx"
    assert {path.name for path in (tmp_path / "bundle").iterdir()} == {"bundle.json", model_file}
    assert str(CHECKOUT).encode() not in (tmp_path / "bundle" / model_file).read_bytes()

    if recipe.family != "random-forest" and model_file == "model.onnx":  # trees multiply by no weights
        graph, windows = GraphParts.of(onnx.load(tmp_path / "bundle" / model_file), store.sample(2)), store.sample(100)
        onnx.save(graph.with_head(quantise(graph.head, graph.features_of(windows))), small := tmp_path / "int8.onnx")
        difference = np.abs(onnx_engine(small)(windows) - window_probabilities(trained[0], windows))
        assert 0 < difference.mean() < 0.03


def test_operations_are_those_that_pytorch_counts(trained, store):
    costs = count_costs(trained[0], store)
    assert sum(costs.operations.values()) > 0
    if not costs.spiking:
        with torch.no_grad(), sdpa_kernel(SDPBackend.MATH), FlopCounterMode(display=False) as counter:
            trained[0](torch.from_numpy(store.sample(1)))
        assert sum(costs.operations.values()) == counter.get_total_flops() / 2


def test_the_front_does_not_depend_on_the_seed(recipe, store):
    outputs = []
    for seed in (0, 1):
        torch.manual_seed(seed)
        front = build_network(recipe, store.description).front
        assert not list(front.parameters())
        outputs.append(front(torch.from_numpy(store.sample(2))))
    assert torch.equal(*outputs)


def test_no_tensor_is_tied_to_the_cpu(recipe, store):
    """PyTorch's meta device stands in for a GPU: mixing it with CPU tensors is an error too."""
    network = build_network(recipe, store.description).to("meta")
    windows = torch.from_numpy(store.sample(2)).to("meta")
    assert network(windows).shape == (2, 2)


@pytest.mark.parametrize("family", FAMILIES)
def test_options_are_described(family):
    assert all(field.description for field in load_family(family).options_type.model_fields.values())


def build_paper(model, experiment, channels, n_classes, store):
    params = override(load_params(DEFAULTS), [], experiment=experiment, models=[model])
    recipe = params.models[model]
    windows = recipe.apply_to(params.experiments[experiment])
    shape = {"sfreq": windows.sfreq, "window_samples": windows.window_samples, "classes": ("x",) * n_classes}
    return build_network(recipe, store.description.model_copy(update=shape | {"channels": channels}))


@pytest.mark.parametrize("model", [name for name in MODELS if name.endswith("-paper")])
@pytest.mark.parametrize("experiment", ["stew", "eegmat"])
def test_each_papers_recipe_runs_at_its_size(model, experiment, store):
    network = build_paper(model, experiment, get_dataset(experiment).channels, 2, store).eval()
    logits = network(20 * torch.randn(2, network.signal.n_channels, network.signal.window_samples))
    assert logits.shape == (2, 2)
    assert logits.isfinite().all()


def test_the_spiking_papers_network_has_68000_weights(store):
    network = build_paper("snn-paper", "stew-levels", get_dataset("stew").channels, 3, store)
    assert count_parameters(network) == 68_000
