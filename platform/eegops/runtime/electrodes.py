"""Matching a recording's channels to a model's, when some are absent or marked as bad."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress

import numpy as np

from .channels import channel_key, find_channels, standard_names
from .errors import UserError
from .recording import Recording, Samples


@dataclass(frozen=True)
class ChannelMap:
    """The mapping from a recording's rows to a model's channels. Absent and bad channels become rows of zeros."""

    channels: tuple[str, ...]
    """The model's channels, in its order."""
    rows: dict[str, int]
    """The recording's row for each of ``channels`` that can be used."""

    def arrange(self, data_uv: Samples) -> Samples:
        """Copy a recording's ``[channels, samples]`` into the model's channel order."""
        if len(self.rows) == len(self.channels):
            return data_uv[list(self.rows.values())]
        arranged = np.zeros((len(self.channels), data_uv.shape[1]))
        arranged[[self.channels.index(name) for name in self.rows]] = data_uv[list(self.rows.values())]
        return arranged

    def apply(self, recording: Recording) -> Recording:
        """Wrap a recording so that it reads as the model's channels, in the model's order."""
        return replace(
            recording,
            channels=self.channels,
            read=lambda start, stop: self.arrange(recording.read(start, stop)),
            bad_channels=(),
        )


def as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    """One name or several, as a tuple. A lone name would otherwise be taken letter by letter."""
    return (names,) if isinstance(names, str) else tuple(names)


def map_channels(
    available: Sequence[str], wanted: Sequence[str], *, bad: Sequence[str] = (), max_lost: int = 0
) -> ChannelMap:
    """Find the ``wanted`` channels, of which up to ``max_lost`` may be absent or named in ``bad``."""
    return _map_channels(tuple(available), tuple(wanted), tuple(bad), max_lost)


@lru_cache(maxsize=64)  # a service sees the same few headsets again and again
def _map_channels(available: Sequence[str], wanted: Sequence[str], bad: Sequence[str], max_lost: int) -> ChannelMap:
    known = {channel_key(name) for name in (*available, *standard_names(available))}
    present = [name for name in wanted if channel_key(name) in known]
    if len(wanted) - len(present) > max_lost:
        try:
            find_channels(available, wanted)
        except UserError as error:
            raise UserError(f"{error}{f' This model can do without {max_lost}.' * (max_lost > 0)}") from None
    rows = dict(zip(present, find_channels(available, present), strict=True))
    if unknown := [name for name in bad if channel_key(name) not in known | set(map(channel_key, wanted))]:
        raise UserError(f"{' '.join(unknown)} cannot be marked as bad. Choose from: {' '.join(available)}.")
    marked = [name for name in bad if channel_key(name) in known]
    bad_rows = {available.index(name) if name in available else find_channels(available, [name])[0] for name in marked}
    usable = {name: row for name, row in rows.items() if row not in bad_rows}
    if len(wanted) - len(usable) > max_lost:
        raise UserError(
            f"channels {' '.join(name for name in wanted if name not in usable)} are marked as bad"
            f"{' or missing' * (len(rows) < len(wanted))}, and this model can do without {max_lost or 'none'}. "
            "Interpolate them, or remove the mark if they are sound."
        )
    return ChannelMap(tuple(wanted), usable)


def join_lost(channels: Sequence[str], lost: Iterable[bool]) -> str:
    """One entry of ``Predictions.lost_channels``. Commas separate the names, since a name may hold a space."""
    return ", ".join(compress(channels, lost))


def split_lost(entry: str) -> list[str]:
    """The names in one entry of ``Predictions.lost_channels``."""
    return entry.split(", ") if entry else []
