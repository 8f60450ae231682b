"""Electrode names, whatever a device or a user calls them."""

import re
from collections.abc import Sequence

from .errors import UserError

_ROWS = "AFP|AFF|FFC|FFT|FCC|FTT|CCP|TTP|CPP|TPP|PPO|POO|OI|FP|AF|FC|FT|TP|CP|PO|[FCTPOI]"
_SITE = rf"({_ROWS})(Z|(?:10|[1-9])H?)"
_REFERENCE = rf"REF|RE|LE|AVG?|AVE|CAR|GND|[AM][12]{{1,2}}|A1\+?A2|M1\+?M2|{_SITE}"
_ELECTRODE = re.compile(rf"(?:(?:EEG|RAW)[\s._:-]*)?{_SITE}\.*(?:\s*[-_:/ ]\s*(?:{_REFERENCE}))?")
_NUMBERED = re.compile(r"(?:(?:EEG|EXG)[\s._:-]*(?:CH(?:AN(?:NEL)?)?)?|CH(?:AN(?:NEL)?)?|E)[\s._:-]*(\d{1,4})")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def electrode(name: str) -> str | None:
    """The 10-05 name of a scalp channel (``EEG T3-REF`` gives ``T7``), or None for any other signal."""
    match = _ELECTRODE.fullmatch(name.strip().upper())
    if match is None:
        return None
    site = match[1].replace("FP", "Fp") + match[2].lower()
    return _OLD_NAMES.get(site, site)


def numbered(name: str) -> str | None:
    """``Ch3`` for a channel that is known by a number alone, such as ``EXG Channel 3`` or ``EEG 003``."""
    match = _NUMBERED.fullmatch(name.strip().upper())
    return f"Ch{int(match[1])}" if match else None


def find_channels(available: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The position in ``available`` of each wanted channel."""
    sites = [electrode(name) or numbered(name) for name in available]
    if missing := [name for name in wanted if name not in sites]:
        raise UserError(
            f"channels {' '.join(missing)} are missing. Supply a recording with {' '.join(wanted)}; "
            f"this one has {' '.join(available) or 'no EEG channel'}."
        )
    if repeated := [name for name in wanted if sites.count(name) > 1]:
        raise UserError(f"channels {' '.join(repeated)} appear more than once. Keep one of each.")
    return [sites.index(name) for name in wanted]
