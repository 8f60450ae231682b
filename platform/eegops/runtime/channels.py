"""Channel names: one standard spelling for each, whatever a device or a user calls them."""

import re
from collections.abc import Sequence

from .errors import UserError

SITE_ROWS = "AFP|AFF|FFC|FFT|FCC|FTT|CCP|TTP|CPP|TPP|PPO|POO|OI|FP|AF|FC|FT|TP|CP|PO|[FCTPOI]"
"""The letters that start the name of a 10-05 electrode, as a regular expression."""
_SITE = rf"({SITE_ROWS})(Z|(?:10|[1-9])H?)"
_FIRST = rf"(?:(?:EEG|RAW)[\s._:-]*)?{_SITE}\.*"
_AGAINST = r"\s*[-_:/ ]\s*"
_REFERENCE = r"REF|RE|LE|AVG?|AVE|CAR|GND|[AM][12]{1,2}|A1\+?A2|M1\+?M2"
_ELECTRODE = re.compile(rf"{_FIRST}(?:{_AGAINST}(?:{_REFERENCE}))?")
_DERIVATION = re.compile(rf"{_FIRST}{_AGAINST}{_SITE}")
_NUMBERED = re.compile(r"(?:(?:EEG|EXG)[\s._:-]*(?:CH(?:AN(?:NEL)?)?)?|CH(?:AN(?:NEL)?)?|E)[\s._:-]*(\d{1,4})")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def electrode(name: str) -> str | None:
    """The 10-05 name of a scalp electrode (``EEG T3-REF`` gives ``T7``), or None for any other signal."""
    match = _ELECTRODE.fullmatch(name.strip().upper())
    return _site(match[1], match[2]) if match else None


def derivation(name: str) -> str | None:
    """The name of a bipolar pair of scalp electrodes (``EEG FP1-F7`` gives ``Fp1-F7``), or None."""
    match = _DERIVATION.fullmatch(name.strip().upper())
    return f"{_site(match[1], match[2])}-{_site(match[3], match[4])}" if match else None


def numbered(name: str) -> str | None:
    """``Ch3`` for a channel that is known by a number alone, such as ``EXG Channel 3`` or ``EEG 003``."""
    match = _NUMBERED.fullmatch(name.strip().upper())
    return f"Ch{int(match[1])}" if match else None


def standard_name(name: str) -> str:
    """The spelling under which a channel is stored. EGI's ``E3``, and any unknown name, stay as they are."""
    if re.fullmatch(r"[Ee]\d+", name.strip()):
        return name.strip().upper()
    own = re.sub(r"(?i)^EEG[\s.:_]+(?=\S)", "", name.strip())
    return electrode(name) or derivation(name) or numbered(name) or own


def channel_key(name: str) -> str:
    """A text that is equal for all spellings of one channel. ``E3``, ``Ch3`` and ``3`` are the same channel."""
    return (numbered(name) or numbered(f"Ch{name}") or standard_name(name)).casefold()


def is_biosemi(names: Sequence[str]) -> bool:
    """Whether the names are BioSemi's connectors A1 to H32, among which C3 and F4 are no electrodes."""
    return {"A3", "A4"} <= set(names)


def standard_names(names: Sequence[str]) -> list[str]:
    """The standard name of each channel of one recording, where that depends on the other channels.

    BioSemi's connectors become ``Ch1``, ``Ch2``, ... Pairs that all end in the same electrode (``F3-Cz``,
    ``F4-Cz``) are electrodes against a common reference, not a bipolar montage.
    """
    standard = [standard_name(name) for name in names]
    if is_biosemi(names):
        wired = [i for i, name in enumerate(names) if re.fullmatch(r"[A-H]\d{1,2}", name)]
        renamed = {i: f"Ch{number}" for number, i in enumerate(wired, 1)}
    else:
        pairs = {i: name.split("-") for i, name in enumerate(standard) if derivation(name)}
        actives, references = ({pair[side] for pair in pairs.values()} for side in (0, 1))
        is_referential = len(references) == 1 and len(actives) > 1 and actives.isdisjoint(standard)
        renamed = {i: pair[0] for i, pair in pairs.items() if is_referential}
    return [renamed.get(i, name) for i, name in enumerate(standard)]


def find_channels(available: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The position in ``available`` of each wanted channel, under any of its spellings."""
    keys = [
        {channel_key(standard), channel_key(name if derivation(name) else standard)}
        for name, standard in zip(available, standard_names(available), strict=True)
    ]
    found = {name: [i for i, own in enumerate(keys) if key in own] for name in wanted if (key := channel_key(name))}
    if missing := [name for name in wanted if not found.get(name)]:
        bipolar = ", and a bipolar pair does not stand for an electrode" * any(map(derivation, available))
        raise UserError(
            f"channels {' '.join(missing)} are missing. Supply a recording with {' '.join(wanted)}; "
            f"this one has {' '.join(available) or 'no EEG channel'}{bipolar}."
        )
    if repeated := [name for name in wanted if len(found[name]) > 1]:
        raise UserError(f"channels {' '.join(repeated)} appear more than once. Keep one of each.")
    return [found[name][0] for name in wanted]


def _site(row: str, place: str) -> str:
    site = row.replace("FP", "Fp") + place.lower()
    return _OLD_NAMES.get(site, site)
