"""What a user can say about a file that the file does not say itself, and which of its signals are EEG."""

import re
from collections import Counter
from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict

from eegops.errors import UserError
from eegops.runtime.channels import electrode, numbered

SKIP = "-"


class Hints(BaseModel):
    model_config = ConfigDict(frozen=True)

    sfreq: float | None = None
    channels: tuple[str, ...] = ()
    """An electrode for each of the file's EEG channels, in its order; ``-`` leaves one out."""
    unit: str | None = None
    exclude: tuple[str, ...] = ()
    """Signals, by the file's names, that are no EEG whatever they are called."""


def split_names(text: str) -> tuple[str, ...]:
    return tuple(filter(None, re.split(r"[\s,;|]+", text)))


def choose_channels(names: Sequence[str], hints: Hints) -> dict[int, str]:
    """The position and the standard name of each EEG signal.

    Numbered channels count only where no electrode is named: beside electrodes they are auxiliary inputs.
    """
    offered = {i: name for i, name in enumerate(names) if name not in hints.exclude}
    if {"A3", "A4"} <= set(names):  # BioSemi's connectors, among which C3 and F4 are no electrodes
        wired = [i for i, name in offered.items() if re.fullmatch(r"[A-H]\d{1,2}", name)]
        found = {i: f"Ch{number}" for number, i in enumerate(wired, 1)}
    else:
        found = {i: site for i, name in offered.items() if (site := electrode(name))}
        found = found or {i: site for i, name in offered.items() if (site := numbered(name))}
    if hints.channels:
        found = _rename(found or offered, hints.channels)
    if not found:
        raise UserError(
            "it names no EEG channel. Export the raw EEG under electrode names such as F3 and O1, "
            "or give the names with --channels or in the manifest's column channels."
        )
    if repeated := [name for name, count in Counter(found.values()).items() if count > 1]:
        raise UserError(f"channels {' '.join(repeated)} appear more than once. Keep one of each.")
    return found


def _rename(found: dict[int, str], given: Sequence[str]) -> dict[int, str]:
    if len(given) != len(found):
        raise UserError(
            f"it has {len(found)} channels, and {len(given)} names were given. "
            f"Give one for each, with {SKIP} for a channel to leave out."
        )
    sites = {name: electrode(name) or numbered(name) for name in given if name != SKIP}
    if unknown := [name for name, site in sites.items() if site is None]:
        raise UserError(f"{' '.join(unknown)}: no such electrode. Use 10-20 names, or {SKIP} to leave it out.")
    return {i: site for i, name in zip(found, given, strict=True) if (site := sites.get(name))}
