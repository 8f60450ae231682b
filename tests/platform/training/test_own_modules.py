import sys

import numpy as np
import pytest
import torch
from safetensors.torch import save_file

from eegops import EEGClassifier
from eegops.config.recipe import Recipe
from eegops.config.trust import trust_recipe
from eegops.errors import UserError
from eegops.training.networks import build_network

SOURCE = """
import pathlib
from torch import nn

pathlib.Path(__file__).with_name("imported").touch()

class Small(nn.Module):
    def __init__(self, inputs, n_classes, width=WIDTH):
        super().__init__()
        self.filters, self.out = nn.Conv1d(inputs, width, 9), nn.Linear(width, n_classes)

    def forward(self, eeg):
        return self.out(self.filters(eeg).square().mean(dim=-1))
"""
PARAMS = "format_version: 2\nmodels:\n  mine: {family: lab_networks.Small, options: {weights: start.safetensors}}\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lab_networks.py").write_text(SOURCE.replace("WIDTH", "4"))
    (tmp_path / "params.yaml").write_text(PARAMS)
    yield tmp_path
    sys.modules.pop("lab_networks", None)


def small(**options):
    return Recipe(family="lab_networks.Small", options={"arguments": {"inputs": "$n_channels"}, **options})


def test_a_recipe_that_was_stored_imports_nothing(folder, store, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    stored = Recipe.model_validate_json(Recipe(**trust_recipe(small(), folder).model_dump()).model_dump_json())
    with pytest.raises(UserError, match="is not imported"):
        build_network(stored, store.description)
    assert not (folder / "imported").exists()


def test_only_the_paths_and_weights_of_params_yaml_are_trusted(folder):
    with pytest.raises(UserError, match="is not imported"):
        trust_recipe(Recipe(family="lab_networks.Other"), folder)
    with pytest.raises(UserError, match="does not give"):
        trust_recipe(small(weights="other.safetensors"), folder)


def test_an_edit_of_the_file_is_seen_and_recorded(folder, store):
    before = trust_recipe(small(), folder)
    assert build_network(before, store.description).module.out.in_features == 4
    (folder / "lab_networks.py").write_text(SOURCE.replace("WIDTH", "6"))
    after = trust_recipe(small(), folder)
    assert build_network(after, store.description).module.out.in_features == 6
    assert before.code_hash != after.code_hash


def test_weights_must_fit_but_for_fresh_layers(folder, store):
    weights = {"filters.weight": torch.ones(4, 8, 9), "filters.bias": torch.ones(4), "out.weight": torch.ones(7, 4)}
    save_file(weights, folder / "start.safetensors")
    with pytest.raises(UserError, match=r"differ in 2 tensors \(out.weight, out.bias\)"):
        build_network(trust_recipe(small(weights="start.safetensors"), folder), store.description)
    recipe = trust_recipe(small(weights="start.safetensors", fresh=["out"]), folder)
    assert (build_network(recipe, store.description).module.filters.weight == 1).all()
    torch.save(weights, folder / "start.safetensors")
    with pytest.raises(UserError, match="not the file that this run recorded"):
        build_network(recipe, store.description)
    with pytest.raises(UserError, match="pickled weights are never loaded"):
        build_network(trust_recipe(small(weights="start.safetensors"), folder), store.description)


@pytest.mark.parametrize(
    ("recipe", "options", "message"),
    [
        ("torch.nn.Flaten", {}, "Did you mean 'Flatten'"),
        ("no_such_package.Network", {}, "cannot be imported"),
        ("torch.nn.Linear", {}, "cannot be built"),
        ("torch.nn.Linear", {"arguments": {"in_features": 3, "out_features": 2}}, "fails on a batch"),
        ("torch.nn.Flatten", {}, "set options.head"),
    ],
)
def test_a_module_that_does_not_suit_is_refused(store, recipe, options, message):
    with pytest.raises(UserError, match=message):
        EEGClassifier(recipe, sfreq=128, options=options).fit(
            store.windows[:180], store.labels[:180], store.subjects[:180]
        )


def test_an_instance_is_copied_and_trained(store):
    module = torch.nn.Sequential(torch.nn.Conv1d(8, 2, 256), torch.nn.Flatten())
    before = module[0].weight.clone()
    model = EEGClassifier(module, sfreq=128, training={"epochs": 1})
    model.fit(store.windows[:180], store.labels[:180], store.subjects[:180])
    assert torch.equal(module[0].weight, before)
    assert not torch.equal(model.network_.module[0].weight, before)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_braindecode_model_needs_no_glue(store):
    model = EEGClassifier("braindecode.models.ShallowFBCSPNet", sfreq=128, training={"epochs": 4, "batch_size": 16})
    model.fit(store.windows[:360], store.labels[:360], store.subjects[:360])
    assert np.mean(model.predict(store.windows[360:600]) == store.labels[360:600]) > 0.6
