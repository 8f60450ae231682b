"""Setting up ``slopes.c``, which removes mains, reference, lost channels and gain for dense and spiking fronts."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops.export.c_source import CSource, NotCovered

_SWITCHES = {"reference": "REMOVES_REFERENCE", "lost-channels": "REMOVES_LOST_CHANNELS", "gain": "REMOVES_GAIN"}


def add_slopes(source: CSource, removes: Collection[str], taps: NDArray[Any], macros: Mapping[str, object]) -> None:
    """Add ``invariant_slopes`` with the mains filter's ``taps``, and the ``macros`` of its float or integer form."""
    if unknown := set(removes) - {"mains", *_SWITCHES}:
        raise NotCovered(f"The C code cannot remove {', '.join(sorted(unknown))} from a window.")
    if len(taps) % 2 == 0 or not np.allclose(taps, taps[::-1], rtol=0, atol=1e-7):
        raise NotCovered("The C code needs a symmetric mains filter.")
    source.macros |= {macro: int(step in removes) for step, macro in _SWITCHES.items()}
    source.macros |= {"MAINS_REACH": len(taps) // 2, **macros}
    source.array("mains_taps", taps[: len(taps) // 2 + 1])
    source.include("slopes.c")
