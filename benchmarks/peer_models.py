"""The peers of benchmarks/peers.py: braindecode's networks and pyRiemann's tangent space, each with its preprocessing.

None of this goes through the training loop of eegops, so no choice of ours can hold a peer back.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import torch
from braindecode import models
from braindecode.preprocessing import exponential_moving_standardize
from numpy.typing import NDArray
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score

from eegops.evaluation.splits import Fold
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.training.convolutions import onednn_is_right, using_onednn
from quick_conformer import quicken

Array = NDArray[np.float32]
Band = tuple[float, float]

MAX_EPOCHS = 30
PATIENCE = 5
"""With MAX_EPOCHS, the budget that the recipes transformer and eegnet have."""
BATCH_SIZE = 64
PENALTIES = (1e-3, 1e-2, 1e-1, 1.0)
"""The values of the logistic regression's C among which the validation subjects choose."""


def band_passed(data: LabelledWindows, band_hz: Band, *, moving_standardisation: bool = False) -> Array:
    """Join neighbouring windows back into continuous signal, filter that with MNE, and cut it again."""
    length, result = data.description.window_samples, np.empty(data.windows.shape, np.float32)
    breaks = np.flatnonzero((np.diff(data.recordings) != 0) | (np.diff(data.starts) != length)) + 1
    for run in np.split(np.arange(len(data)), breaks):
        signal = np.hstack(list(data.windows[run])).astype(np.float64)
        signal = mne.filter.filter_data(signal, data.description.sfreq, *band_hz, verbose="error")
        if moving_standardisation:
            signal = exponential_moving_standardize(signal, factor_new=1e-3, init_block_size=1000)
        result[run] = np.split(signal, len(run), axis=1)
    return result


def robustly_scaled(windows: Array, train: Indices) -> Array:
    """Scale each band-passed channel by its median size in training, and clip at five deviations.

    STEW's artefacts make the plain standard deviation six times that of the EEG, and networks then learn less.
    """
    deviation = 1.48 * np.median(np.abs(windows[train]), axis=(0, 2), keepdims=True)
    return np.clip(windows / deviation.clip(1e-6), -5, 5)


@dataclass(frozen=True)
class TangentSpacePeer:
    """OAS covariances in each band, the tangent space at their Riemannian mean, and logistic regression."""

    bands_hz: tuple[Band, ...]

    def preprocess(self, data: LabelledWindows) -> Array:
        return np.stack([Covariances("oas").transform(band_passed(data, b).astype(float)) for b in self.bands_hz], 1)

    def fit_fold(self, covariances: Array, data: LabelledWindows, fold: Fold, seed: int) -> tuple[Array, int]:
        """Choose C on the validation subjects, then fit on both sides, as the estimators of eegops do."""
        labels, known = data.labels, np.union1d(fold.train, fold.validation)
        vectors = np.hstack([TangentSpace().fit(band[known]).transform(band) for band in covariances.swapaxes(0, 1)])

        def fitted(c: float, indices: Indices) -> Any:
            return LogisticRegression(C=c, class_weight="balanced", max_iter=1000).fit(
                vectors[indices], labels[indices]
            )

        def validated(c: float) -> float:
            predicted = fitted(c, fold.train).predict(vectors[fold.validation])
            return float(balanced_accuracy_score(labels[fold.validation], predicted))

        return fitted(max(PENALTIES, key=validated), known).predict_proba(vectors[fold.test]), 0


@dataclass(frozen=True)
class NetworkPeer:
    """A braindecode network. It keeps the weights of the epoch with the best validation balanced accuracy."""

    build: Callable[..., torch.nn.Module]
    optimiser: Callable[[Any], torch.optim.Optimizer]
    band_hz: Band
    moving_standardisation: bool = False
    """Otherwise ``robustly_scaled`` is used."""
    recombine: bool = False
    """Whether each batch is doubled by segmentation and recombination, the Conformer's augmentation."""

    def preprocess(self, data: LabelledWindows) -> Array:
        return band_passed(data, self.band_hz, moving_standardisation=self.moving_standardisation)

    def fit_fold(self, windows: Array, data: LabelledWindows, fold: Fold, seed: int) -> tuple[Array, int]:
        """The test windows' probabilities, and the number of epochs that were run."""
        torch.manual_seed(seed)
        eeg, labels = torch.from_numpy(windows), torch.from_numpy(data.labels)
        if not self.moving_standardisation:
            eeg = torch.from_numpy(robustly_scaled(windows, fold.train))
        network = self.build(n_chans=eeg.shape[1], n_times=eeg.shape[2], n_outputs=len(data.description.classes))
        network.to(memory_format=torch.channels_last)  # the same arithmetic, up to 40% faster on a CPU
        optimiser, train = self.optimiser(network.parameters()), torch.from_numpy(fold.train)
        weights, best, best_score, best_epoch = 1 / labels[train].bincount().float(), network, -1.0, 0
        onednn = onednn_is_right(network.eval(), eeg[: BATCH_SIZE * (1 + self.recombine)])
        for epoch in range(1, MAX_EPOCHS + 1):
            network.train()
            for batch in train[torch.randperm(len(train))].split(BATCH_SIZE):
                inputs, targets = (
                    _recombined(eeg[batch], labels[batch]) if self.recombine else (eeg[batch], labels[batch])
                )
                optimiser.zero_grad()
                with using_onednn(allowed=onednn):
                    torch.nn.functional.cross_entropy(network(inputs), targets, weights).backward()
                optimiser.step()
            predicted = _probabilities(network, eeg[fold.validation]).argmax(axis=1)
            if (score := balanced_accuracy_score(data.labels[fold.validation], predicted)) > best_score:
                best, best_score, best_epoch = copy.deepcopy(network), score, epoch
            if epoch - best_epoch >= PATIENCE:
                break
        return _probabilities(best, eeg[fold.test]), epoch


def _recombined(eeg: torch.Tensor, labels: torch.Tensor, n_segments: int = 8) -> tuple[torch.Tensor, torch.Tensor]:
    """The batch, then as many new windows, whose segments each come from a random window of the same class."""
    same_class = (labels[:, None] == labels).float()
    segments = [part[same_class.multinomial(1)[:, 0]] for part in eeg.tensor_split(n_segments, dim=-1)]
    return torch.cat([eeg, torch.cat(segments, dim=-1)]), labels.repeat(2)


@torch.no_grad()
def _probabilities(network: torch.nn.Module, eeg: torch.Tensor) -> Array:
    return torch.cat([network.eval()(batch) for batch in eeg.split(BATCH_SIZE)]).softmax(dim=1).numpy()


def _shallow(**shape: int) -> torch.nn.Module:
    """Its lengths are meant for 250 Hz, and are halved for 128 Hz."""
    return models.ShallowFBCSPNet(**shape, filter_time_length=13, pool_time_length=35, pool_time_stride=7)


def _conformer(**shape: int) -> torch.nn.Module:
    """Its lengths are meant for 250 Hz, and are halved for 128 Hz."""
    return quicken(models.EEGConformer(**shape, filter_time_length=13, pool_time_length=38, pool_time_stride=8))


def _shallow_optimiser(parameters: Any) -> torch.optim.Optimizer:
    return torch.optim.AdamW(parameters, lr=6.25e-4, weight_decay=0)


def _conformer_optimiser(parameters: Any) -> torch.optim.Optimizer:
    return torch.optim.Adam(parameters, lr=2e-4, betas=(0.5, 0.999))


# Cheapest first. The documented 4 Hz high-pass comes from motor imagery, and workload also shows below it,
# so those peers run a second time, as "wide", from 1 Hz.
PEERS: dict[str, TangentSpacePeer | NetworkPeer] = {
    "tangent-space": TangentSpacePeer(((1, 40),)),
    "tangent-space-bands": TangentSpacePeer(((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))),
    "ShallowFBCSPNet": NetworkPeer(_shallow, _shallow_optimiser, (4, 38), moving_standardisation=True),
    "ShallowFBCSPNet-wide": NetworkPeer(_shallow, _shallow_optimiser, (1, 40)),
    "EEGNet": NetworkPeer(models.EEGNet, torch.optim.Adam, (1, 40)),
    "EEGConformer": NetworkPeer(_conformer, _conformer_optimiser, (4, 40), recombine=True),
    "EEGConformer-wide": NetworkPeer(_conformer, _conformer_optimiser, (1, 40), recombine=True),
}
