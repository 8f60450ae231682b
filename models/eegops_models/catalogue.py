"""The model families by name. A new family is one file and one line here, or an entry point."""

import re
from importlib import import_module
from importlib.metadata import entry_points
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegops_models.contract import Network

FAMILIES = {
    **{entry.name: entry.value for entry in entry_points(group="eegops.models")},
    "flagship": "eegops_models.flagship:Flagship",
    "covariance": "eegops_models.covariance:CovarianceModel",
    "transformer": "eegops_models.transformer:Transformer",
    "transformer-dense": "eegops_models.transformer:DenseTransformer",
    "cnn-attention": "eegops_models.cnn_attention:CnnAttention",
    "bilstm-attention": "eegops_models.bilstm_attention:BiLstmAttention",
    "three-stream": "eegops_models.three_stream:ThreeStream",
    "three-stream-rnn": "eegops_models.three_stream:RecurrentThreeStream",
    "resnet": "eegops_models.resnet:ScalpResNet",
    "svm": "eegops_models.svm:SupportVectorMachine",
    "random-forest": "eegops_models.random_forest:RandomForest",
    "eegnet": "eegops_models.eegnet:EEGNet",
    "snn": "eegops_models.spiking.feedforward:FeedForwardSNN",
    "snn-reservoir": "eegops_models.spiking.reservoir:ReservoirSNN",
    "snn-bands": "eegops_models.spiking.bands:BandSNN",
}


def load_family(name: str) -> "type[Network]":
    """Import and return a family's class. Only this imports torch; reading ``FAMILIES`` does not."""
    module, _, attribute = FAMILIES[name].partition(":")
    family: type[Network] = getattr(import_module(module), attribute)
    return family


def is_import_path(family: str) -> bool:
    """Whether a recipe's ``family`` names a class, as ``package.module.Class`` or ``package.module:Class`` do."""
    return family not in FAMILIES and bool(re.fullmatch(r"\w+(\.\w+)*[.:]\w+", family))
