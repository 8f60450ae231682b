"""Checking, before any training, that a network's ``front`` is a fixed function of one window.

Training computes the front's output once and shares it among folds, while an export carries the front of the
final network. The two agree only if every copy of the front computes the same thing.
"""

import torch
from torch import Tensor, nn

from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.preparation.windows import LabelledWindows
from eegops.training.networks import build_network

_N_WINDOWS = 4
_ROUNDING = 1e-3
"""Differences below this share of the largest feature are put down to rounding."""


@torch.no_grad()
def check_front(recipe: Recipe, data: LabelledWindows) -> None:
    """Refuse a front that is learnable, is random, or mixes the windows of a batch.

    PyTorch's random numbers are left as they were.
    """
    windows = torch.from_numpy(data.sample(_N_WINDOWS))
    with torch.random.fork_rng(devices=[]):
        front, twin = (_front(recipe, data, seed) for seed in (0, 1))
        if learnable := [name for name, parameter in front.named_parameters() if parameter.requires_grad]:
            raise _front_error(recipe, f"has learnable parameters ({', '.join(learnable[:3])})")
        features = front(windows.clone())
        if not _same(features, twin(windows.clone())):
            raise _front_error(recipe, "is random: two copies of it give different features")
        if not _same(features[:1], front(windows[:1].clone())):
            raise _front_error(recipe, "gives a window other features alone than in a batch")


def _front(recipe: Recipe, data: LabelledWindows, seed: int) -> nn.Module:
    torch.default_generator.manual_seed(seed)
    return build_network(recipe, data.description).eval().front


def _same(first: Tensor, second: Tensor) -> bool:
    first, second = first.double().nan_to_num(), second.double().nan_to_num()
    return first.shape == second.shape and bool((first - second).abs().max() <= _ROUNDING * first.abs().max())


def _front_error(recipe: Recipe, fault: str) -> UserError:
    return UserError(
        f"the front of {recipe.family} {fault}, so the model that is exported would not be the one that is scored. "
        "A front must be a fixed function of one window: move that part into classify."
    )
