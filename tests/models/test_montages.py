"""Every family in the catalogue trains, predicts and exports on any montage, or says why it cannot."""

import json
import os
from functools import cache

import numpy as np
import pytest

from eegops.config.loading import DEFAULTS, load_params
from eegops.errors import UserError
from eegops.preparation.store import DESCRIPTION_FILE, WINDOWS_FILE, Store, write_subset
from eegops.runtime import Bundle
from eegops.runtime.bundle import sha256
from eegops.training.networks import build_network, window_probabilities
from eegops_models.catalogue import FAMILIES, load_family
from eegops_models.contract import Signal, SpikingNetwork
from support import export, train_network

MODELS = load_params(DEFAULTS).models
SITES = [
    *(f"{row}{place}" for row in ("AF", "F", "P", "PO") for place in ("z", *range(1, 11))),
    *(f"{row}{place}" for row in ("FC", "C", "CP") for place in ("z", *range(1, 7))),
    *(f"{row}{place}h" for row in ("AF", "F", "P", "PO", "AFF", "PPO") for place in range(1, 11)),
    *("O1", "Oz", "O2"),
]
PLACED = {
    "1": ["Cz"],
    "2 in a line": ["Fp1", "Fp2"],
    "4 in a line": ["TP9", "AF7", "AF8", "TP10"],
    "8": SITES[::16],
    "32": SITES[::4],
    "128": SITES,
}
MONTAGES = PLACED | {"bipolar": ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"], "unplaced": ["Ch1", "Ch2", "left ear"]}
# An ONNX export takes seconds. These cover each kind of front with a channel axis of length 1, which the
# exporter treats specially, and the blocks of channels. EEGOPS_TEST_EXPORTS names montages to export in full.
ONNX_EXPORTS = {*((family, "1") for family in ("covariance", "transformer", "eegnet", "resnet")), ("flagship", "128")}
EXPORT_ALL = os.environ.get("EEGOPS_TEST_EXPORTS", "").split(",")
# The spiking kernel is compiled anew for each number of inputs, so snnTorch simulates the sizes in between.
ON_THE_KERNEL = ("1", "128")
SMALLER = {"n_excitatory": 80, "n_inhibitory": 20, "input_fan_out": 10, "n_neurons": 16, "trees": 5, "layers": 1}


@pytest.fixture(scope="module")
def store_of(store, tmp_path_factory):
    """Makes a store of one window from each simulated recording, mixed into a montage's channels."""

    @cache
    def make(montage):
        channels, rng = MONTAGES[montage], np.random.default_rng(0)
        chosen = np.unique(store.recordings, return_index=True)[1]
        folder = write_subset(store, chosen, tmp_path_factory.mktemp("montage") / "store")
        mixed = rng.normal(0, 0.4, (len(channels), 8)) @ store.windows[chosen]
        (mixed + rng.normal(0, 1, mixed.shape)).astype("<f4").tofile(folder / WINDOWS_FILE)
        description = json.loads((folder / DESCRIPTION_FILE).read_text()) | {"channels": channels}
        description["checksums"][WINDOWS_FILE] = sha256(folder / WINDOWS_FILE)
        (folder / DESCRIPTION_FILE).write_text(json.dumps(description))
        return Store(folder)

    return make


def small_recipe(family, montage):
    changes = SMALLER | ({} if montage in ON_THE_KERNEL else {"backend": "snntorch"})
    known = load_family(family).options_type.model_fields
    options = MODELS[family].options | {name: value for name, value in changes.items() if name in known}
    return MODELS[family].model_copy(update={"options": options})


def cases():
    for family in FAMILIES:
        for montage in PLACED if load_family(family).needs_positions else MONTAGES:
            yield family, montage


@pytest.mark.slow
@pytest.mark.parametrize(("family", "montage"), list(cases()))
def test_a_family_trains_predicts_and_exports(family, montage, store_of, tmp_path):
    store, recipe = store_of(montage), small_recipe(family, montage)
    network, outcome = train_network(recipe, store, epochs=1, average_epochs=0)
    np.testing.assert_allclose(outcome.probabilities.sum(axis=1), 1, atol=1e-5)
    assert np.ptp(outcome.probabilities[:, 0]) > 0, "the answer does not depend on the window"

    if isinstance(network, SpikingNetwork) or (family, montage) in ONNX_EXPORTS or montage in EXPORT_ALL:
        bundle, windows = Bundle(export(network, recipe, store, tmp_path / "bundle")), store.sample(3)
        np.testing.assert_allclose(bundle.predict_windows(windows), window_probabilities(network, windows), atol=1e-4)


@pytest.mark.parametrize("family", [family for family in FAMILIES if load_family(family).needs_positions])
@pytest.mark.parametrize("montage", ["bipolar", "unplaced"])
def test_a_family_that_needs_positions_says_so_before_training(family, montage, store_of):
    kind = load_family(family)
    with pytest.raises(ValueError, match="position"):
        kind(Signal(tuple(MONTAGES[montage]), 128, 256, 2), kind.options_type())
    with pytest.raises(UserError, match=f"{family}.*10-20 names"):
        build_network(MODELS[family], store_of(montage).description)


@pytest.mark.parametrize("family", ["flagship", "covariance", "transformer"])
def test_default_recipes_grow_linearly_beyond_32_channels(family, store_of):
    few, many = (build_network(MODELS[family], store_of(montage).description) for montage in ("32", "128"))
    assert len(many.standardise.mean) == 4 * len(few.standardise.mean)
