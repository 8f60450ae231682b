"""What a C library must answer: the bundle's flags, and its probabilities or the integer reference's scores."""

import numpy as np
from numpy.typing import NDArray

from eegops.export.c_host import Results
from eegops.export.integer import IntegerNetwork
from eegops.runtime.bundle import Bundle
from eegops.runtime.flags import flag_windows
from eegops_models.contract import Network, SpikingExport
from eegops_models.spiking.encoder import LEVELS_PER_UV

TOLERANCE = 1e-4
"""How far a dense library's probabilities may lie from the ONNX graph's."""


class Mismatch(Exception):
    """A library answers differently from its reference. The message is a sentence that says where and how."""


class Reference:
    """The answers of a bundle, for comparison with those of the C library of the same network."""

    def __init__(self, bundle: Bundle, network: Network | SpikingExport) -> None:
        self._bundle = bundle
        self._spiking = network if isinstance(network, SpikingExport) else None

    def check(self, found: Results, windows_uv: NDArray[np.float32], where: str) -> str:
        """Return a sentence on how well the library agrees on these windows, or raise ``Mismatch``."""
        if wrong := int(self.other_flags(found, windows_uv).sum()):
            raise Mismatch(f"on {where} the C library flags {wrong} of {len(windows_uv)} windows unlike the bundle.")
        if self._spiking:
            known = np.isfinite(windows_uv).all(axis=(1, 2))
            integer = IntegerNetwork.of(self._spiking, self._bundle.window_samples)
            if not np.array_equal(found.scores[known], integer.scores(self._spiking, windows_uv[known])):
                raise Mismatch(f"on {where} the C library's scores differ from the integer reference's.")
            return f"Bit-exact with the integer reference on {len(windows_uv)} windows, on {where}."
        difference = self.largest_difference(found, windows_uv)
        if not difference <= TOLERANCE:
            raise Mismatch(
                f"on {where} the C library's probabilities differ from the ONNX graph's by {difference:.1e}, "
                f"and {TOLERANCE:.0e} is allowed."
            )
        return f"Within {difference:.1e} of the ONNX graph on {len(windows_uv)} windows, on {where}."

    def largest_difference(self, found: Results, windows_uv: NDArray[np.float32]) -> float:
        """The largest difference in a probability, over all windows that have numbers in the range of EEG."""
        compared = ~np.isin(found.flags, ("missing", "too-small", "too-large"))
        if not compared.any():
            return 0.0
        return float(np.abs(found.probabilities[compared] - self._bundle.predict_windows(windows_uv[compared])).max())

    def other_flags(self, found: Results, windows_uv: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Which windows the library flags differently from the bundle."""
        if self._spiking:
            windows_uv = np.rint(windows_uv * LEVELS_PER_UV) / np.float32(LEVELS_PER_UV)
        manifest = self._bundle.manifest
        may_be_flat = [self._bundle.channels.index(name) for name in manifest["flat_channels"]]
        expected = flag_windows(windows_uv, reject_uv=manifest["cleaning"]["reject_uv"], may_be_flat=may_be_flat)
        return np.asarray(found.flags != expected)
