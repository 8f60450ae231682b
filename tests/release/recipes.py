"""Describing what the recipes of a params.yaml mean. This runs with the release's code and with today's."""

import numpy as np
import torch

from eegops.config.overrides import override
from eegops.recordings.scalp import scalp_positions
from eegops.training.networks import resolve_recipe
from eegops_models.catalogue import load_family
from eegops_models.contract import Estimator, Signal

CHANNELS = ("Fp1", "Fz", "C3", "C4", "Pz", "O1")
DATASETS_WITH_VARIANTS = ("eegmat", "age")


def describe_settings(params, models):
    """Every setting, with the defaults of the schema and of the families written out."""
    settings = params.model_dump(mode="json", exclude={"format_version", "models"})
    settings["models"] = {}
    for experiment in ("stew", *DATASETS_WITH_VARIANTS):
        varied = override(params, [], experiment=experiment, models=models).models
        for model in models:
            if experiment == "stew" or experiment in params.models[model].variants:
                recipe = resolve_recipe(model, varied[model])
                settings["models"][f"{model} on {experiment}"] = recipe.model_dump(mode="json")
    return settings


@torch.no_grad()
def first_logits(recipe):
    """What a recipe's network says of noise as its training starts. An estimator is fitted to that noise."""
    family, rng = load_family(recipe.family), np.random.default_rng(0)
    eeg = torch.tensor(rng.normal(0, 10, (12, len(CHANNELS), 256)) * rng.uniform(0.5, 2, (12, 6, 1))).float()
    torch.manual_seed(0)
    signal = Signal(CHANNELS, 128.0, 256, 2, scalp_positions(CHANNELS))
    network = family(signal, family.options_type(**recipe.options)).eval()
    features = network.front(eeg)
    network.fit_statistics([features])
    if isinstance(network, Estimator):
        network.fit(features, torch.arange(12) % 2)
    return network(eeg[:2]).flatten().tolist()
