"""Building a recipe's network, and storing its weights without pickles."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.torch import load_file, save

from eegops.config.recipe import Recipe
from eegops.config.section import validate
from eegops.errors import UserError
from eegops.files import write_bytes
from eegops.preparation.windows import Description
from eegops.recordings.scalp import scalp_positions
from eegops_models.catalogue import load_family
from eegops_models.contract import Network, Signal


def resolve_recipe(name: str, recipe: Recipe) -> Recipe:
    """Check the family's options and write out their defaults, so that the record of a run is complete."""
    options = validate(load_family(recipe.family).options_type, recipe.options, prefix=f"models.{name}.options.")
    return recipe.model_copy(update={"options": options.model_dump(mode="json")})


def build_network(recipe: Recipe, data: Description) -> Network:
    family = load_family(recipe.family)
    positions = scalp_positions(data.channels) if family.needs_positions else ()
    if family.needs_positions and not positions:
        raise UserError(f"{recipe.family} needs each channel's place on the scalp. Give them 10-20 names.")
    signal = Signal(data.channels, data.sfreq, data.window_samples, len(data.classes), positions)
    try:
        return family(signal, family.options_type(**recipe.options))
    except ValueError as error:
        raise UserError(f"{recipe.family} options: {error}.") from error


def count_parameters(network: Network) -> int:
    """Trained numbers. Where a solver leaves them in buffers, such as support vectors, those count."""
    tensors: list[torch.Tensor] = [*network.parameters()] or [*network.buffers(recurse=False)]
    return sum(tensor.numel() for tensor in tensors)


def save_weights(network: Network, path: Path) -> None:
    write_bytes(path, save({name: value.cpu().contiguous() for name, value in network.state_dict().items()}))


def load_network(recipe: Recipe, data: Description, path: Path) -> Network:
    network = build_network(recipe, data)
    try:
        network.load_state_dict(load_file(path))
    except (SafetensorError, RuntimeError) as error:
        raise UserError(
            f"{path.name} is damaged, or does not fit today's {recipe.family} code. Train it again."
        ) from error
    return network.eval()


@torch.no_grad()
def window_probabilities(network: Network, windows_uv: NDArray[np.float32]) -> NDArray[np.float32]:
    """What the whole trained network, on the CPU, says about raw windows."""
    return torch.softmax(network(torch.from_numpy(windows_uv)), dim=1).numpy()
