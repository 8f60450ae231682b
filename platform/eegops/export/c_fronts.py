"""Translating the fixed fronts of the dense families into calls of the C kernels.

Each function takes a ``Program`` and a front, and returns the buffer that holds the front's output.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from torch import Tensor, nn

from eegops.export.c_program import Program, as_array, twiddles
from eegops.export.c_slopes import add_slopes
from eegops.export.c_source import NotCovered, float_literal
from eegops_models.contract import Signal
from eegops_models.flagship import FlagshipFeatures
from eegops_models.layers.band_correlation import BandCorrelation, SuppressArtefacts
from eegops_models.layers.band_covariance import BandLogCovariance
from eegops_models.layers.channel_blocks import ChannelBlocks
from eegops_models.layers.conditioning import CentreAndCompress
from eegops_models.layers.invariance import FLAT_UV, LEVEL_UV, LOUDEST, InvariantSlopes
from eegops_models.transformer import BandPatches

_CORRELATION_FLOOR_UV2, _COVARIANCE_FLOOR_UV2, _LEVEL_FLOOR_UV = 1e-4, 1e-6, 1e-6


def translate_front(program: Program, front: nn.Module, signal: Signal) -> str:
    """Append the calls that compute ``front``, and return the buffer of its output."""
    if type(front) not in _FRONTS:
        raise NotCovered(f"The C code lacks the front {type(front).__name__}.")
    program.translated(front)
    return _FRONTS[type(front)](program, front, signal)


@dataclass(frozen=True)
class _Spectrum:
    """A layer's Fourier basis in the form that an FFT needs, and the buffer for its coefficients."""

    taper: Any
    bins: Any
    cosine_columns: Any
    """The column of the basis that holds each bin's cosine."""
    bins_per_band: list[int]
    coefficients: str

    @classmethod
    def of(cls, program: Program, basis: Tensor, band_sizes: Sequence[int], n_channels: int) -> "_Spectrum":
        """Read the bins and the taper from a basis that has each band's cosines, then its sines."""
        bands = np.split(np.arange(basis.shape[1]), np.cumsum(band_sizes)[:-1])
        cosines, sines = np.hstack([band.reshape(2, -1) for band in bands])
        columns = as_array(basis).astype(np.float64)
        waves = columns[:, cosines] + 1j * columns[:, sines]
        taper, bins = np.abs(waves).mean(axis=1), np.abs(np.fft.fft(waves, axis=0)).argmax(axis=0)
        rebuilt = taper[:, None] * np.exp(2j * np.pi * np.outer(np.arange(len(taper)), bins) / len(taper))
        if not bins.all() or np.abs(rebuilt - waves).max() > 1e-6 * taper.max():
            raise NotCovered("The model's frequency bands are not bins of a tapered Fourier transform.")
        coefficients = program.buffer("coefficients", 2 * n_channels * len(bins))
        return cls(taper, bins, cosines, [size // 2 for size in band_sizes], coefficients)

    def compute(self, program: Program, samples: str) -> None:
        n = len(self.taper)
        tables = program.table("taper", self.taper), program.table("twiddles", twiddles(n))
        bins = program.table("bins", self.bins), len(self.bins)
        scratch = program.scratch(4 * n)
        program.call("fourier_coefficients", samples, "NULL", n, *tables, *bins, self.coefficients, scratch)

    def covariances(self, program: Program, blocks: ChannelBlocks, floor_uv2: float) -> Any:
        """Compute each band's and block's covariance in turn. Yields its buffer and that of spare floats."""
        n = blocks.block_size
        program.translated(blocks)
        for first, size in zip(accumulate(self.bins_per_band, initial=0), self.bins_per_band, strict=False):
            for channels in as_array(blocks.order).reshape(blocks.n_blocks, n):
                matrix, band = program.scratch(n * n + 2 * n), f"{self.coefficients} + {2 * first}"
                listed = program.table("channels", channels)
                program.call("band_covariance", band, size, len(self.bins), listed, n, floor_uv2, matrix)
                yield matrix, f"{matrix} + {n * n}"


def _invariant_slopes(program: Program, layer: InvariantSlopes, signal: Signal) -> None:
    program.translated(layer)
    limits = {"FLAT_STEP": FLAT_UV, "LEVEL": LEVEL_UV, "LOUDEST": LOUDEST, "LEVEL_FLOOR": _LEVEL_FLOOR_UV}
    macros = {name: float_literal(value) for name, value in limits.items()}
    add_slopes(program.source, layer.removes, as_array(layer.taps), macros)
    program.call("invariant_slopes", "window", program.scratch(signal.window_samples))


def _suppress_artefacts(program: Program, layer: SuppressArtefacts, signal: Signal) -> None:
    program.translated(layer)
    if layer.slopes:
        _invariant_slopes(program, layer.slopes, signal)
    else:
        program.call("plain_slopes", "window")
    program.call("suppress_artefacts", "window", layer.reach, program.scratch(signal.window_samples))


def _correlations(program: Program, layer: BandCorrelation, spectrum: _Spectrum, features: str) -> None:
    program.translated(layer, layer.log)
    n = layer.blocks.block_size
    for i, (matrix, spare) in enumerate(spectrum.covariances(program, layer.blocks, _CORRELATION_FLOOR_UV2)):
        values = f"{features} + {i * n * (n + 3) // 2}"
        program.call("log_correlation", matrix, n, float(layer.shrinkages[i]), values, spare)


def _flagship_features(program: Program, front: FlagshipFeatures, signal: Signal) -> str:
    program.translated(front.fourier, front.spectrum)
    features = program.buffer("features", front.n_features)
    spectrum = _Spectrum.of(program, front.fourier.basis, front.fourier.band_sizes, signal.n_channels)
    _suppress_artefacts(program, front.suppress_artefacts, signal)
    spectrum.compute(program, "window")
    _correlations(program, front.correlation, spectrum, features)
    grouping = as_array(front.spectrum.grouping)[spectrum.cosine_columns]
    groups = program.table("group_of_bin", grouping.argmax(axis=1)), grouping.shape[1]
    rest = f"{features} + {front.n_features - front.spectrum.n_features}"
    program.call("relative_spectrum", spectrum.coefficients, len(spectrum.bins), *groups, rest)
    return features


def _band_log_covariance(program: Program, front: BandLogCovariance, signal: Signal) -> str:
    program.translated(front.log)
    features, n = program.buffer("features", front.n_features), front.blocks.block_size
    spectrum = _Spectrum.of(program, front.basis, front.band_sizes, signal.n_channels)
    program.call("remove_offset", "window")
    spectrum.compute(program, "window")
    for i, (matrix, spare) in enumerate(spectrum.covariances(program, front.blocks, _COVARIANCE_FLOOR_UV2)):
        triangle = f"{features} + {i * n * (n + 1) // 2}"
        program.call("log_covariance", matrix, n, float(front.shrinkage), triangle, spare)
    return features


def _band_patches(program: Program, front: BandPatches, signal: Signal) -> str:
    program.translated(front.fourier)
    features = program.buffer("features", front.n_patches * front.n_features)
    spectrum = _Spectrum.of(program, front.fourier.basis, front.fourier.band_sizes, signal.n_channels)
    _suppress_artefacts(program, front.suppress_artefacts, signal)
    dropped = signal.window_samples % front.patch_samples
    for patch in range(front.n_patches):
        spectrum.compute(program, f"window + {dropped + patch * front.patch_samples}")
        _correlations(program, front.correlate, spectrum, f"{features} + {patch * front.n_features}")
    return features


def _centre_and_compress(program: Program, front: CentreAndCompress, signal: Signal) -> str:
    if front.options.condition:
        program.call("remove_offset", "window")
        program.call("centre_and_compress", "window", float(front.options.emphasis))
    samples = program.buffer("samples", signal.n_channels * signal.window_samples)
    program.call("transpose_window", "window", samples)
    return samples


def _slopes_then_front(program: Program, front: nn.Sequential, signal: Signal) -> str:
    if len(front) != 2 or type(front[0]) is not InvariantSlopes:
        raise NotCovered("The C code lacks the front Sequential.")
    _invariant_slopes(program, front[0], signal)
    return translate_front(program, front[1], signal)


_FRONTS: dict[type[nn.Module], Callable[[Program, Any, Signal], str]] = {
    FlagshipFeatures: _flagship_features,
    BandLogCovariance: _band_log_covariance,
    BandPatches: _band_patches,
    CentreAndCompress: _centre_and_compress,
    nn.Sequential: _slopes_then_front,
}
