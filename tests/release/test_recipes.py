"""A params.yaml of release 0.1.0 means what it did, however much the defaults have improved since."""

import json
from pathlib import Path

import numpy as np
import pytest

from eegops.config.loading import load_params
from release.recipes import describe_settings, first_logits

FIXTURES = Path(__file__).parent / "0.1.0"
RELEASED = json.loads((FIXTURES / "recipes.json").read_text())


def differences(released, now, key=""):
    """The released settings that have another value now. New settings are allowed."""
    if isinstance(released, dict) and isinstance(now, dict):
        return [found for name in released for found in differences(released[name], now.get(name), f"{key}.{name}")]
    return [] if released == now else [f"{key}: {released} became {now}"]


@pytest.fixture(scope="module")
def shortest(tmp_path_factory):
    (path := tmp_path_factory.mktemp("short") / "params.yaml").write_text("format_version: 1\n")
    return load_params(path)


def test_the_full_file_keeps_every_value():
    now = describe_settings(load_params(FIXTURES / "params.yaml"), list(RELEASED["logits"]))
    assert differences(RELEASED["settings"], now) == []


def test_a_file_that_lists_nothing_means_the_same_as_the_full_one(shortest):
    models = list(RELEASED["logits"])
    full = describe_settings(load_params(FIXTURES / "params.yaml"), models)
    assert describe_settings(shortest, models) == full | {"pipeline": full["pipeline"] | {"experiments": {}}}


@pytest.mark.slow
@pytest.mark.parametrize("model", RELEASED["logits"])
def test_a_recipe_builds_the_same_network(shortest, model):
    np.testing.assert_allclose(first_logits(shortest.models[model]), RELEASED["logits"][model], rtol=1e-3, atol=1e-4)
