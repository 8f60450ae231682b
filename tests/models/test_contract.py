"""What every model in the default params must do. A new one is covered unasked."""

import numpy as np
import pytest
import torch

from eegops.config.loading import DEFAULTS, load_params
from eegops.edge.export import write_bundle
from eegops.edge.parity import check_parity
from eegops.evaluation.metrics import Outcome, score
from eegops.runtime import Bundle
from eegops.training.features import Features
from eegops.training.job import Record
from eegops.training.loop import fit, predict
from eegops.training.networks import build_network, load_network, save_weights, window_probabilities
from eegops_models.catalogue import FAMILIES, load_family
from eegops_models.contract import SpikingNetwork
from support import CHECKOUT, make_job

MODELS = load_params(DEFAULTS).models
SMALLER = {"snn-reservoir": {"n_excitatory": 400, "n_inhibitory": 100, "input_fan_out": 50}}


@pytest.fixture(scope="module", params=FAMILIES)
def recipe(request):
    recipe = MODELS[request.param]
    return recipe.model_copy(update={"options": recipe.options | SMALLER.get(request.param, {})})


@pytest.fixture(scope="module")
def trained(recipe, store):
    """The network after training on ten subjects, and its score on the other five."""
    torch.manual_seed(0)
    network = build_network(recipe, store.description)
    with torch.no_grad():
        features = Features(network.eval().front(torch.tensor(store.windows)).numpy(), store.labels, "cpu")
    train, test = np.flatnonzero(store.subjects <= "10"), np.flatnonzero(store.subjects > "10")
    settings = recipe.training.model_copy(update={"epochs": 12, "batch_size": 32})
    network.temperature.fill_(1.5)
    network = fit(network, features, settings, train=train, validation=None).network
    return network, score(Outcome.of(store, test, predict(network, features, test)))


def test_learns_on_unseen_simulated_subjects(trained):
    # By chance, the AUC of 300 windows is 0.5 with a standard deviation of 0.033.
    assert trained[1]["auc"] > 0.62


def test_a_window_gets_the_same_answer_in_any_batch(trained, store):
    windows = store.sample(5)
    together = window_probabilities(trained[0], windows)
    assert together.shape == (5, 2)
    np.testing.assert_allclose(window_probabilities(trained[0], windows[3:4])[0], together[3], atol=1e-5)


def test_flat_and_railed_windows_give_probabilities(trained, store):
    windows = store.sample(3)
    windows[0], windows[1, 2], windows[2, :, 100:] = 4200, 0, 8400
    np.testing.assert_allclose(window_probabilities(trained[0], windows).sum(axis=1), 1, atol=1e-5)


def test_saved_weights_give_the_same_answers(trained, recipe, store, tmp_path):
    save_weights(trained[0], tmp_path / "weights")
    loaded = load_network(recipe, store.description, tmp_path / "weights")
    windows = store.sample(8)
    np.testing.assert_array_equal(
        window_probabilities(loaded, windows), window_probabilities(trained[0], windows)
    )


def test_the_export_answers_as_the_network_does(trained, recipe, store, tmp_path):
    sizes = dict.fromkeys(("n_subjects", "n_windows", "n_parameters", "final_epochs", "training_s"), 1)
    record = Record(
        spec=make_job(recipe, tmp_path, tmp_path).spec, run_id="", scores={}, ci95=(0, 1), **sizes
    )
    write_bundle(tmp_path / "bundle", trained[0], store, record)
    parity = check_parity(Bundle(tmp_path / "bundle"), trained[0], store)
    assert max(parity.max_difference.values()) < 1e-4
    model_file = "weights.safetensors" if isinstance(trained[0], SpikingNetwork) else "model.onnx"
    assert {path.name for path in (tmp_path / "bundle").iterdir()} == {"bundle.json", model_file}
    assert str(CHECKOUT).encode() not in (tmp_path / "bundle" / model_file).read_bytes()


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
