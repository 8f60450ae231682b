"""A trained network with all that its bundle needs. It holds no training data but a few windows for parity."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray

from eegops.api.inputs import GivenWindows
from eegops.api.task import Task
from eegops.api.validation import split_for_validation
from eegops.config.experiment import Cleaning
from eegops.config.recipe import Recipe
from eegops.evaluation.deployment import typical_rest
from eegops.export.bundle import expected_input, write_network
from eegops.export.folders import replacing_bundle
from eegops.export.manifest import write_manifest
from eegops.export.parity import Reference, check_reference, spread
from eegops.preparation.windows import Description, Indices, LabelledWindows
from eegops.records import Epoch
from eegops.runtime.bundle import Bundle
from eegops.runtime.flags import ADVICE, UNFAMILIAR
from eegops.runtime.screening import Screen
from eegops.training.folds import RecipeFitter
from eegops.training.networks import network_from_bytes, weights_as_bytes, window_probabilities
from eegops.training.stress_sample import count_right, lost_counts, validated_lost_channels
from eegops_models.contract import Estimator, Network

NO_SCORE = "This model has no held-out score: it was fitted in Python, and passed no promotion gate."
_BATCH = 128
_N_SCREENED = 200
_NORMAL_SHARES = {UNFAMILIAR: 0.25}


@dataclass(frozen=True)
class TrainedModel:
    """It pickles as settings and weights, and builds its network again when that is next used."""

    recipe: Recipe
    description: Description
    weights: bytes
    history: list[Epoch]
    device: str
    manifest: dict[str, Any]
    reference: Reference

    @classmethod
    def train(cls, task: Task, on_epoch: Callable[[list[Epoch]], object], *, has_groups: bool) -> Self:
        """Train as on one fold of a cross-validation, with no windows kept for a test."""
        data, recipe = task.labelled.data, task.recipe
        train, validation = split_for_validation(data, task.evaluation, has_groups=has_groups)
        fitter = task.fitter(on_epoch)
        fitted = fitter.fit(train, validation)
        assert fitted.validation_probabilities is not None
        held_out = not np.isin(data.subjects[validation], data.subjects[train]).any()
        lineage = {"model": task.name, "protocol": None, "seed": task.evaluation.seed}
        max_lost = _validated_lost_channels(fitter, fitted.network, train, validation)
        manifest = expected_input(data, recipe.cleaning or Cleaning(), max_lost_channels=max_lost) | {
            "typical_rest": typical_rest(data, validation, fitted.validation_probabilities) if held_out else None,
            "lineage": lineage | {"eegops_version": version("eegops")},
            "held_out_score": None,
            "note": NO_SCORE,
        }
        reference = Reference.of(fitted.network, fitter.features[0], data)
        weights = weights_as_bytes(fitted.network)
        return cls(recipe, data.description, weights, fitted.history, task.device, manifest, reference)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "network"}

    @cached_property
    def network(self) -> Network:
        with torch.random.fork_rng(devices=[]):
            return network_from_bytes(self.recipe, self.description, self.weights)

    def probabilities(self, windows_uv: NDArray[np.float32]) -> NDArray[np.float32]:
        batches = (np.array(windows_uv[first : first + _BATCH]) for first in range(0, len(windows_uv), _BATCH))
        return np.concatenate([window_probabilities(self.network, batch) for batch in batches])

    def signal_warnings(self, given: GivenWindows) -> list[str]:
        """Warnings about windows that a bundle would flag. Up to 200 are looked at, and a few odd ones are normal."""
        windows = given.windows_uv[spread(len(given.windows_uv), _N_SCREENED)]
        flags = Counter(Screen.from_manifest(self.manifest).check(windows).flags.tolist())
        found = [
            f"In {count / len(windows):.0%} of the windows the signal {ADVICE[flag]}. A bundle gives those no label."
            for flag, count in flags.items()
            if flag and count > _NORMAL_SHARES.get(flag, 0) * len(windows)
        ]
        if given.marked_bad:
            found.append(
                f"The model reads {' '.join(given.marked_bad)}, which the Epochs mark as bad. Interpolate that."
            )
        return found

    def export(self, folder: Path) -> None:
        """Write the bundle beside ``folder``, check it against the outputs of training, and only then move it there."""
        with replacing_bundle(folder, "give another folder") as new:
            write_network(new, self.network, self.manifest)
            parity = check_reference(bundle := Bundle(new), self.reference, device=self.device)
            write_manifest(new, bundle.manifest | {"parity": parity.model_dump(mode="json")})


def _validated_lost_channels(fitter: RecipeFitter, network: Network, train: Indices, validation: Indices) -> int:
    """How many electrodes the bundle may lose, as measured on the validation windows."""
    data, n_channels = fitter.data, network.signal.n_channels
    if not lost_counts(fitter.recipe, n_channels):
        return 0
    if isinstance(network, Estimator):  # it was fitted again with the validation windows, so they would flatter it
        network = fitter.fit(train, None).network
    index = np.column_stack([data.recordings, data.starts, data.labels, data.at_rest])[validation]
    part = LabelledWindows(data.windows[validation], index, data.description)
    counts = count_right(network, fitter.recipe, part, np.arange(len(part)), seed=fitter.seed, names=())
    return validated_lost_channels([counts], fitter.recipe, n_channels)
