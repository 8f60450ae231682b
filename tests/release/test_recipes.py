"""A params.yaml that lists a release's settings means what it did, however much the defaults have improved since."""

from functools import cache

import numpy as np
import pytest

from eegops.config.loading import load_params
from release.recipes import describe_settings, first_logits
from release.releases import FIRST, each


def differences(released, now, key=""):
    """The released settings that have another value now. New settings are allowed."""
    if isinstance(released, dict) and isinstance(now, dict):
        return [found for name in released for found in differences(released[name], now.get(name), f"{key}.{name}")]
    return [] if released == now else [f"{key}: {released} became {now}"]


@cache
def full_params(release):
    return load_params(release.folder / "params.yaml")


def test_the_full_file_keeps_every_value(release):
    released = release.pinned("recipes")
    now = describe_settings(full_params(release), list(released["logits"]))
    assert differences(released["settings"], now) == []


def test_a_file_of_format_1_that_lists_nothing_means_the_same_as_the_full_one(tmp_path):
    (tmp_path / "params.yaml").write_text("format_version: 1\n")
    models = list(FIRST.pinned("recipes")["logits"])
    full = describe_settings(full_params(FIRST), models)
    shortest = describe_settings(load_params(tmp_path / "params.yaml"), models)
    assert shortest == full | {"pipeline": full["pipeline"] | {"experiments": {}}}


@pytest.mark.slow
@pytest.mark.parametrize(("release", "model"), each(lambda release: release.pinned("recipes")["logits"]), ids=str)
def test_a_recipe_builds_the_same_network(release, model):
    logits = first_logits(full_params(release).models[model])
    np.testing.assert_allclose(logits, release.pinned("recipes")["logits"][model], rtol=1e-3, atol=1e-4)
