"""The model families by name. A new family is one file and one line here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegops_models.contract import Network

FAMILIES = {
    "covariance": "eegops_models.covariance:CovarianceModel",
    "transformer": "eegops_models.transformer:Transformer",
    "snn": "eegops_models.spiking.feedforward:FeedForwardSNN",
    "snn-reservoir": "eegops_models.spiking.reservoir:ReservoirSNN",
}


def load_family(name: str) -> "type[Network]":
    """Import a family's class. Listing the names alone does not import torch."""
    module, _, attribute = FAMILIES[name].partition(":")
    family: type[Network] = getattr(import_module(module), attribute)
    return family
