"""Where electrodes lie on the scalp."""

from collections.abc import Sequence
from functools import cache

import numpy as np


@cache
def _flat_map() -> dict[str, tuple[float, float]]:
    import mne

    sites = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    x, y, z = np.array(list(sites.values())).T
    radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    flat = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]).round(4)
    return dict(zip(sites, map(tuple, flat.tolist()), strict=True))


def scalp_positions(channels: Sequence[str]) -> tuple[tuple[float, float], ...]:
    """Right and front of Cz, seen from above, with the equator at 1. Empty if a channel has no known place."""
    known = _flat_map()
    return tuple(known[name] for name in channels) if set(channels) <= set(known) else ()
