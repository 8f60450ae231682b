"""Building a recipe's network, and storing its weights without pickles."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.torch import load, save

from eegops.config.recipe import Recipe
from eegops.config.section import validate
from eegops.errors import UserError
from eegops.files import write_bytes
from eegops.preparation.windows import Description
from eegops.recordings.scalp import scalp_positions
from eegops.runtime.channels import derivation
from eegops.training.own_modules import own_family, wrap_module
from eegops_models.catalogue import FAMILIES, is_import_path, load_family
from eegops_models.contract import Network, Options, Signal
from eegops_models.wrapped import ModuleOptions


def resolve_recipe(name: str | None, recipe: Recipe) -> Recipe:
    """Validate the family's options and fill in their defaults, so that the record of a run is complete.

    ``name`` is the recipe's name in params.yaml, for error messages, or None if it is not from there.
    """
    options = _options(_family(recipe), recipe, prefix=f"models.{name}.options." if name else "options.")
    return recipe.model_copy(update={"options": options.model_dump(mode="json")})


def build_network(recipe: Recipe, data: Description, *, initial_weights: bool = True) -> Network:
    """Build an untrained network for these windows. ``initial_weights`` reads the recipe's weights file, if any."""
    family = _family(recipe)
    positions = scalp_positions(data.channels) if family.needs_positions else ()
    if family.needs_positions and not positions:
        raise UserError(f"{recipe.family} needs each channel's place on the scalp. Give them 10-20 names.")
    bipolar = any(map(derivation, data.channels))
    signal = Signal(data.channels, data.sfreq, data.window_samples, len(data.classes), positions, bipolar)
    options = _options(family, recipe, prefix="options.")
    try:
        if isinstance(options, ModuleOptions):
            return wrap_module(recipe, signal, options, initial_weights=initial_weights)
        return family(signal, options)
    except ValueError as error:
        raise UserError(f"{recipe.family}{'' if is_import_path(recipe.family) else ' options'}: {error}.") from error


def _family(recipe: Recipe) -> type[Network]:
    return load_family(recipe.family) if recipe.family in FAMILIES else own_family(recipe)


def _options(family: type[Network], recipe: Recipe, *, prefix: str) -> Options:
    return validate(family.options_type, recipe.options, prefix=prefix)


def count_parameters(network: Network) -> int:
    """Count the trained numbers. For a network without parameters, these are its buffers, such as support vectors."""
    tensors: list[torch.Tensor] = [*network.parameters()] or [*network.buffers(recurse=False)]
    return sum(tensor.numel() for tensor in tensors)


def weights_as_bytes(network: Network) -> bytes:
    """The network's parameters and buffers in the safetensors format. Tied weights are stored once for each name."""
    return save({name: value.cpu().contiguous().clone() for name, value in network.state_dict().items()})


def network_from_bytes(recipe: Recipe, data: Description, weights: bytes) -> Network:
    """Rebuild a trained network, on the CPU and ready to predict, from what ``weights_as_bytes`` gave."""
    network = build_network(recipe, data, initial_weights=False)
    network.load_state_dict(load(weights))
    return network.eval()


def save_weights(network: Network, path: Path) -> None:
    write_bytes(path, weights_as_bytes(network))


def load_network(recipe: Recipe, data: Description, path: Path) -> Network:
    """Rebuild a trained network from the file that ``save_weights`` wrote."""
    try:
        return network_from_bytes(recipe, data, path.read_bytes())
    except (SafetensorError, RuntimeError) as error:
        raise UserError(
            f"{path.name} is damaged, or does not fit today's {recipe.family} code. Train it again."
        ) from error


@torch.no_grad()
def window_probabilities(network: Network, windows_uv: NDArray[np.float32]) -> NDArray[np.float32]:
    """Run a trained network on the CPU: from µV ``[windows, channels, samples]`` to ``[windows, classes]``."""
    return torch.softmax(network(torch.from_numpy(windows_uv)), dim=1).numpy()
