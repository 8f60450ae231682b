"""C libraries of the default recipes, against their bundles, on this machine and on an emulated Cortex-M4F."""

import copy
import shutil

import pytest

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.export import cortex
from eegops.export.c_export import ON_CHIP, export_c
from eegops.export.c_host import FLAG_NAMES, find_compiler
from eegops.training.networks import build_network
from support import export, train_network

pytestmark = pytest.mark.slow
needs_compiler = pytest.mark.skipif(not find_compiler(), reason="there is no C compiler")


@pytest.fixture(scope="module")
def bundle_of(store, tmp_path_factory):
    """Gives a default recipe's network, briefly trained, and a new copy of its bundle."""
    made = {}

    def make(name):
        if name not in made:
            recipe = load_params(DEFAULTS).models[name]
            network, _ = train_network(recipe, store, epochs=2)
            made[name] = network, export(network, recipe, store, tmp_path_factory.mktemp(name) / "bundle")
        network, folder = made[name]
        return network, shutil.copytree(folder, tmp_path_factory.mktemp(name) / "copy")

    return make


@needs_compiler
@pytest.mark.skipif(bool(cortex.missing_tools()), reason="the Cortex-M4 tools are missing")
@pytest.mark.parametrize("name", ["flagship", "snn-bands"])
def test_a_trained_model_gives_its_bundles_answers_here_and_on_the_chip(name, bundle_of, store):
    network, folder = bundle_of(name)
    found = export_c(folder, network, store.sample(32) + 4200, emulate=True)
    assert "38 windows, on this machine" in found.checks["c"]
    assert "22 windows, on an emulated Cortex-M4" in found.checks[ON_CHIP]
    assert set(found.emulated.results.flags) == set(FLAG_NAMES) - {"artefact"}
    assert found.least_flash_bytes < found.emulated.flash_bytes
    assert found.least_ram_bytes < found.emulated.ram_bytes


@needs_compiler
def test_a_dense_library_that_answers_otherwise_is_not_shipped(bundle_of, store):
    network, folder = bundle_of("flagship")
    network = copy.deepcopy(network)
    network.temperature *= 1.1
    found = export_c(folder, network, store.sample(8), emulate=False)
    assert "differ from the ONNX graph's" in found.refusal
    assert found.library is None
    assert not (folder / "c").exists()


@needs_compiler
def test_a_spiking_library_that_answers_otherwise_stops_the_export(bundle_of, store, monkeypatch):
    network, folder = bundle_of("snn-bands")
    monkeypatch.setattr("eegops.export.integer._decayed", lambda values, decay: values * decay >> 15)
    with pytest.raises(UserError, match="differ from the integer reference"):
        export_c(folder, network, store.sample(4), emulate=False)
    assert not (folder / "c").exists()


def test_without_tools_the_library_is_written_and_says_what_was_not_run(bundle_of, store, tmp_path, monkeypatch):
    network, folder = bundle_of("snn-bands")
    monkeypatch.setenv("PATH", str(tmp_path))
    found = export_c(folder, network, store.sample(4), emulate=True)
    assert (folder / "c/eegops.c").exists()
    assert found.checks["c"].startswith("Not run")
    assert "for lack of arm-none-eabi-gcc" in found.checks[ON_CHIP]


def test_a_family_that_the_c_code_lacks_is_named_and_nothing_is_written(bundle_of, store):
    _, folder = bundle_of("snn-bands")
    found = export_c(folder, build_network(Recipe(family="eegnet"), store.description), store.sample(4), emulate=True)
    assert found.checks == {"c": f"Not written. {found.refusal}"}
    assert "flagship, covariance, transformer" in found.refusal
    assert not (folder / "c").exists()
