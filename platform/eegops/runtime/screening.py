"""Flagging the windows that a model should not classify, and finding the lost electrodes in each window."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import unfamiliar
from .flags import UNFAMILIAR, flag_windows, flat_electrodes


class Screened(NamedTuple):
    flags: NDArray[np.str_]
    """For each window, a key of ``flags.ADVICE`` or an empty string."""
    lost: NDArray[np.bool_]
    """``[windows, channels]``: the electrodes that carry no signal."""
    windows_uv: NDArray[np.float32]
    """The windows as the network takes them, with zeros for lost electrodes."""


@dataclass(frozen=True)
class Screen:
    """A model's input checks: amplitude limits, lost electrodes and the ``unfamiliar`` detector."""

    reject_uv: float | None = None
    may_be_flat: tuple[int, ...] = ()
    """The channels that were flat in training too, such as a reference. They never count as lost."""
    max_lost: int = 0
    detector: unfamiliar.Detector | None = None

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any]) -> "Screen":
        stored = manifest.get("unfamiliar")
        return cls(
            manifest["cleaning"]["reject_uv"],
            tuple(manifest["channels"].index(name) for name in manifest["flat_channels"]),
            manifest.get("max_lost_channels", 0),
            unfamiliar.Detector.from_json(stored) if stored else None,
        )

    def check(self, windows_uv: NDArray[np.float32]) -> Screened:
        """Flag windows ``[windows, channels, samples]`` in µV, and zero their lost electrodes in a copy."""
        flags = flag_windows(windows_uv, reject_uv=self.reject_uv, may_be_flat=self.may_be_flat, max_lost=self.max_lost)
        # In volts every channel looks flat, which says nothing about the electrodes.
        lost = flat_electrodes(windows_uv) & (flags != "too-small")[:, None]
        lost[:, list(self.may_be_flat)] = False
        if lost.any():
            windows_uv = np.where(lost[..., None], np.float32(0), windows_uv)
        if self.detector and (usable := flags == "").any():
            strange = np.zeros(len(flags), bool)
            strange[usable] = unfamiliar.flag(self.detector, windows_uv[usable])
            flags = np.where(strange, UNFAMILIAR, flags)
        return Screened(flags, lost, windows_uv)
