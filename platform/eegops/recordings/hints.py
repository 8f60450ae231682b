"""What a user can say about a file that the file does not say itself, and the choice of its EEG channels."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict

from eegops.errors import UserError
from eegops.recordings import signals
from eegops.runtime.channels import channel_key, derivation, electrode, numbered, standard_name

SKIP = "-"
_HOW_TO_NAME = "with --channels or in the manifest's column channels"
_MOST_SHOWN = 40


class Hints(BaseModel):
    """Facts about a file, from the command line or a manifest."""

    model_config = ConfigDict(frozen=True)

    sfreq: float | None = None
    channels: tuple[str, ...] = ()
    """A name for each of the file's EEG channels, in its order; ``-`` leaves one out."""
    unit: str | None = None
    exclude: tuple[str, ...] = ()
    """Signals, by the file's names, that are no EEG whatever they are called."""
    eeg: tuple[str, ...] = ()
    """Signals, by the file's names, that a sidecar types as EEG."""
    variable: str | None = None
    """The array of a MATLAB or NumPy file, or the stream of an XDF file, that holds the EEG."""
    orientation: Literal["channels-in-rows", "channels-in-columns"] | None = None
    label_column: str | None = None
    """The column of a table that labels its rows. Its runs of equal values become annotations."""
    first_release: bool = False
    """Choose and name the channels as version 1 of ``dataset.json`` does."""
    second_release: bool = False
    """Choose the channels as version 2 of ``dataset.json`` does."""


@dataclass(frozen=True)
class ChannelChoice(Mapping[int, str]):
    """Which of a file's signals are read as EEG."""

    positions: tuple[int, ...]
    """Where the kept signals are among the file's, in rising order."""
    names: tuple[str, ...]
    """Their standard names."""
    dropped: tuple[str, ...]
    """The file's names for all other signals."""
    warnings: tuple[str, ...]

    def __getitem__(self, position: int) -> str:
        return dict(zip(self.positions, self.names, strict=True))[position]

    def __iter__(self) -> Iterator[int]:
        return iter(self.positions)

    def __len__(self) -> int:
        return len(self.positions)


def split_names(text: str) -> tuple[str, ...]:
    """The names in a list that is separated by commas, semicolons, bars or spaces."""
    return tuple(filter(None, re.split(r"[\s,;|]+", text)))


def choose_channels(
    names: Sequence[str], hints: Hints, *, in_volts: Collection[str] = (), not_eeg: Collection[str] = ()
) -> ChannelChoice:
    """Choose the EEG among a file's signals, and give each its standard name.

    ``in_volts`` are the signals that a file of an EEG format stores as voltages, which may then have a cap's own
    names. ``not_eeg`` are those that it calls something else; unlike ``hints.exclude``, the user may still name them.
    """
    offered = {i: name for i, name in enumerate(names) if name not in hints.exclude}
    released, warnings = signals.first_release_channels(offered), list[str]()
    if hints.first_release:
        given = [signals.first_release_electrode(name) or numbered(name) or name for name in hints.channels]
        kept = _rename([list(released or offered)], given) if given else released
    else:
        by_name, misspelt, unknown = signals.sort_signals(offered, typed=hints.eeg)
        candidates, kept = sorted([*by_name, *unknown]), by_name
        if not hints.second_release:
            kept = signals.with_cap(by_name, offered, [i for i in unknown if offered[i] in in_volts])
            others = {i for i, name in kept.items() if offered[i] in not_eeg or signals.is_reference(name)}
            kept = {i: name for i, name in kept.items() if i not in others} or kept
        misspelt, unknown = [i for i in misspelt if i in kept], [i for i in unknown if i not in kept]
        unknown = [i for i in unknown if not signals.is_bookkeeping(offered[i])]
        if hints.channels:
            choices = [list(kept), list(by_name), list(released), sorted([*kept, *unknown]), candidates, list(offered)]
            kept = _rename(choices, hints.channels)
            named = next(choice for choice in choices if len(choice) == len(hints.channels))
            warnings += _about_given(kept, [offered[i] for i in choices[0] if i not in named], names)
        else:
            warnings += _about_found(offered, kept, misspelt, unknown)
    if not kept:
        raise UserError(
            f"it names no EEG channel among its {len(offered)}: {_listed(list(offered.values()), ', ')}. Export the "
            f"raw EEG under electrode names such as F3 and O1, or give the names {_HOW_TO_NAME}."
        )
    _refuse_repeats(list(kept.values()), hints)
    dropped = tuple(name for i, name in enumerate(names) if name and i not in kept)
    return ChannelChoice(tuple(kept), tuple(kept.values()), dropped, tuple(warnings))


def _rename(choices: list[list[int]], given: Sequence[str]) -> dict[int, str]:
    """Give the user's names to the first of the lists of positions that is as long."""
    for positions in choices:
        if len(positions) == len(given):
            return {i: standard_name(name) for i, name in zip(positions, given, strict=True) if name != SKIP}
    raise UserError(
        f"it has {len(next(filter(None, choices), []))} channels, and {len(given)} names were given. "
        f"Give one for each, with {SKIP} for a channel to leave out."
    )


def _about_given(kept: dict[int, str], unnamed: list[str], in_file: Sequence[str]) -> list[str]:
    warnings = []
    known = (electrode, derivation, numbered, in_file.__contains__)
    if strange := [name for name in kept.values() if not any(test(name) for test in known)]:
        warnings.append(f"{_listed(strange)}: no such electrode, so kept without a position. Check the spelling.")
    if unnamed:
        warnings.append(f"Left out, since fewer names were given than there are channels: {_listed(unnamed)}.")
    return warnings


def _about_found(offered: dict[int, str], kept: dict[int, str], misspelt: list[int], unknown: list[int]) -> list[str]:
    warnings = []
    for i in misspelt:
        example = _listed(["NAME" if j == i else name for j, name in kept.items()], ",")
        warnings.append(
            f"{offered[i]} is no known electrode, and is kept without a position. "
            f"Rename it, or leave it out with {SKIP}, {_HOW_TO_NAME}: --channels {example}"
        )
    if unknown:
        warnings.append(
            f"Left out, since they are not named as electrodes: {_listed([offered[i] for i in unknown], ', ')}. "
            f"If they are EEG, name all {len(kept) + len(unknown)} channels in the file's order, {_HOW_TO_NAME}."
        )
    return warnings


def _refuse_repeats(names: list[str], hints: Hints) -> None:
    keys = [channel_key(name) for name in names]
    if repeated := [names[keys.index(key)] for key, count in Counter(keys).items() if count > 1]:
        example = _listed([name if keys.index(keys[i]) == i else SKIP for i, name in enumerate(names)], ",")
        raise UserError(
            f"channels {' '.join(repeated)} appear more than once. Give each a name of its own, or {SKIP} to "
            f"leave it out, {_HOW_TO_NAME}{'.' if hints.channels else f': --channels {example}'}"
        )


def _listed(names: Sequence[str], separator: str = " ") -> str:
    return separator.join([*names[:_MOST_SHOWN], *["..."] * (len(names) > _MOST_SHOWN)])
