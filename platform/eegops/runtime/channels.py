"""Electrode names, whatever a device or a user calls them."""

import re
from collections.abc import Sequence

from .errors import UserError

_ELECTRODE = re.compile(
    r"(?:EEG[\s._:-]*)?(FP|AF|FC|FT|TP|CP|PO|[FCTPOI])(Z|\d{1,2})\.*(?:\s*-\s*(?:REF|LE|AVG|[AM][12]))?"
)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def electrode(name: str) -> str | None:
    """The 10-10 name of a scalp channel (``EEG T3-REF`` gives ``T7``), or None for any other signal."""
    match = _ELECTRODE.fullmatch(name.strip().upper())
    if match is None:
        return None
    site = match[1].replace("FP", "Fp") + match[2].lower()
    return _OLD_NAMES.get(site, site)


def find_channels(available: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The position in ``available`` of each wanted electrode."""
    sites = [electrode(name) for name in available]
    if missing := [name for name in wanted if name not in sites]:
        raise UserError(
            f"channels {' '.join(missing)} are missing. Supply a recording with {' '.join(wanted)}; "
            f"this one has {' '.join(available) or 'no EEG channel'}."
        )
    if repeated := [name for name in wanted if sites.count(name) > 1]:
        raise UserError(f"channels {' '.join(repeated)} appear more than once. Keep one of each.")
    return [sites.index(name) for name in wanted]
