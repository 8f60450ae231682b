"""What a C library must answer: the bundle's flags, and its probabilities or the integer reference's scores."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegops.export.c_host import Results
from eegops.export.integer import IntegerNetwork
from eegops.runtime import unfamiliar
from eegops.runtime.flags import UNFAMILIAR
from eegops.runtime.screening import Screen
from eegops_models.contract import SpikingExport
from eegops_models.spiking.encoder import LEVELS_PER_UV

TOLERANCE = 1e-4
"""How far a dense library's probabilities may lie from the ONNX graph's."""
_AT_A_LIMIT = 1e-3
"""Rounding decides the flag of a window that has a measure this close to a limit of ``unfamiliar``."""

Engine = Callable[[NDArray[np.float32]], NDArray[np.float32]]


class Mismatch(Exception):
    """A library answers differently from its reference. The message is a sentence that says where and how."""


@dataclass(frozen=True)
class Reference:
    """A bundle's checks, and the model behind them: a dense one's probabilities, or a spiking one's export."""

    screen: Screen
    model: Engine | SpikingExport

    def check(self, found: Results, windows_uv: NDArray[np.float32], where: str) -> str:
        """Return a sentence on how well the library agrees on these windows, or raise ``Mismatch``."""
        if isinstance(self.model, SpikingExport):
            windows_uv = (np.rint(windows_uv * LEVELS_PER_UV) / LEVELS_PER_UV).astype(np.float32)
        flags, lost, screened_uv = self.screen.check(windows_uv)
        other = (found.flags != flags) & ~self._too_close_to_call(found.flags, flags, screened_uv)
        if wrong := int((other | (found.lost != lost).any(axis=1)).sum()):
            raise Mismatch(f"on {where} the C library flags {wrong} of {len(flags)} windows unlike the bundle.")
        if not np.array_equal(found.labels, np.where(found.flags == "", found.scores.argmax(axis=1), -1)):
            raise Mismatch(f"on {where} the C library's labels do not follow from its scores and flags.")
        scope = f"on {len(flags)} windows, on {where}"
        if isinstance(self.model, SpikingExport):
            known, integer = flags != "missing", IntegerNetwork.of(self.model, windows_uv.shape[2])
            if not np.array_equal(found.scores[known], integer.scores(self.model, screened_uv[known])):
                raise Mismatch(f"on {where} the C library's scores differ from the integer reference's.")
            return f"Bit-exact with the integer reference, and the bundle's flags, {scope}."
        if not (usable := flags == "").any():
            return f"The bundle's flags {scope}. Each is flagged, so no probabilities were compared."
        difference = np.abs(found.probabilities[usable] - self.model(screened_uv[usable])).max()
        if not difference <= TOLERANCE:
            raise Mismatch(
                f"on {where} the C library's probabilities differ from the ONNX graph's by {difference:.1e}, "
                f"and {TOLERANCE:.0e} is allowed."
            )
        return f"Within {difference:.1e} of the ONNX graph, with the bundle's flags, {scope}."

    def _too_close_to_call(
        self, found: NDArray[np.str_], expected: NDArray[np.str_], windows_uv: NDArray[np.float32]
    ) -> NDArray[np.bool_]:
        """The windows that only one side calls unfamiliar, and that lie on a limit and beyond none."""
        close = (found != expected) & np.isin(found, ("", UNFAMILIAR)) & np.isin(expected, ("", UNFAMILIAR))
        if not (detector := self.screen.detector):
            return np.zeros(len(close), bool)
        values = unfamiliar.values(detector, windows_uv[close])
        beyond = [np.maximum(low - values[name], values[name] - high) for name, (low, high) in detector.limits.items()]
        close[close] = np.abs(np.max(beyond, axis=0)) < _AT_A_LIMIT
        return np.asarray(close)


def faulty_windows(window_uv: NDArray[np.float32]) -> NDArray[np.float32]:
    """Copies of a window ``[channels, samples]`` with faults that prepared data lacks, to exercise the flags."""
    one_lost, most_lost, missing, noise, small, large = faulty = np.stack([window_uv] * 6).astype(np.float32)
    one_lost[-1], most_lost[1:], missing[0, -1] = 100, 0, np.nan
    noise[:] = np.random.default_rng(0).normal(0, 20, noise.shape)
    small[:], large[:] = noise / 1e3, noise * 1e3
    return faulty
