"""Finding, reading and publishing Lab Streaming Layer streams, through mne-lsl."""

import ctypes
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError, about
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.units import given_scale, microvolts_in
from eegops.runtime.recording import Samples
from eegops.runtime.rows import Message
from eegops.runtime.timing import check_rate

LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""
"""liblsl's settings for seeking and announcing streams on this machine alone. By default it sends multicast."""
_SETTINGS_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_SEARCH_S, _OPEN_S = 0.6, 5.0
_MOST_STREAMS = 1024


@cache
def library() -> Any:
    """Import and return ``mne_lsl.lsl``, confined to this machine unless the user has a file of LSL settings."""
    try:
        from mne_lsl import lsl
    except ImportError as error:
        raise UserError("reading a stream needs mne-lsl. Run `pip install 'eegops[live]'`.") from error
    if (named := os.environ.get("LSLAPICFG")) and not Path(named).is_file():
        raise UserError(f"LSLAPICFG names {named}, which is not a file. Correct it, or unset it.")
    if not (named or any(Path(path).expanduser().is_file() for path in _SETTINGS_FILES)):
        lsl.set_config_content(LOOPBACK_ONLY)
    return lsl


class Inlet:
    """An open stream's EEG channels, in µV."""

    def __init__(self, found: Any, hints: Hints, twins: set[str]) -> None:
        self.name: str = found.name
        self.uid: str = found.uid
        self.identity, self.twins = _identity(found), twins
        """``twins`` are the uids of other streams with the same name and source id."""
        if not _holds_numbers(found):
            raise UserError("it holds text, not a signal. Choose the EEG with --stream.")
        if not (sfreq := found.sfreq or hints.sfreq):
            raise UserError("it states no sampling rate. Give that with --sfreq HZ.")
        check_rate(sfreq, hints.sfreq, "it states")
        self.sfreq = float(sfreq)
        # liblsl could reconnect by itself, but would not notice if the channels came back in another order.
        self._inlet = library().StreamInlet(found, recover=False)
        self._inlet.open_stream(_OPEN_S)
        names, types, units = _describe_channels(self._inlet.get_sinfo(_OPEN_S))
        typed = {
            "eeg": tuple(name for name, kind in zip(names, types, strict=True) if kind == "eeg"),
            "exclude": tuple(name for name, kind in zip(names, types, strict=True) if kind not in ("", "eeg", "exg")),
        }
        choice = choose_channels(names, hints.model_copy(update=typed))
        self.channels, self.warnings, self._rows = choice.names, choice.warnings, list(choice.positions)
        self._scales = np.array([[given_scale(hints.unit) or _scale(units[row])] for row in self._rows])

    def pull(self) -> tuple[Samples, NDArray[np.float64]] | None:
        """The samples ``[channels, samples]`` that have arrived and their timestamps, or None if the sender is gone."""
        try:
            samples, stamps_s = self._inlet.pull_chunk(timeout=0.0)
        except _lost_error():
            return None
        return samples.T[self._rows] * self._scales, stamps_s.copy()


def connect(wanted: str | None, hints: Hints) -> Inlet | None:
    """Open the stream with this name, source id or uid, or without one the only EEG stream. None if there is none."""
    streams = _search()
    if wanted is None:
        signals = [found for found in streams if found.sfreq and _holds_numbers(found)]
        # mne-lsl's player gives no type to a recording that has other channels besides EEG.
        matches = [s for s in signals if s.stype.lower() in ("eeg", "exg")] or [s for s in signals if not s.stype]
    else:
        matches = [s for s in streams if s.name == wanted] or [s for s in streams if wanted in (s.source_id, s.uid)]
    return _open_only(matches, streams, hints)


def reconnect(first: Inlet, hints: Hints, *, other_than: str | None) -> Inlet | None:
    """Open the stream that has taken the place of ``first``. That whose uid is ``other_than`` does not count."""
    streams = _search()
    alike = [found for found in streams if _identity(found) == first.identity and found.uid not in first.twins]
    if any(found.uid == other_than for found in alike):  # the sender is silent but still there, so none succeeds it
        return None
    return _open_only(alike, streams, hints)


def _open_only(matches: Sequence[Any], streams: Sequence[Any], hints: Hints) -> Inlet | None:
    if len(matches) > 1:
        raise UserError(
            f"several streams could be the EEG: {_listed(matches)}. "
            "Give --stream a name, source id or uid that only one of them has."
        )
    for found in matches:
        twins = {other.uid for other in streams if _identity(other) == _identity(found)} - {found.uid}
        with about(f"stream {found.name}"), suppress(TimeoutError, _lost_error()):  # it went away meanwhile
            return Inlet(found, hints, twins)
    return None


def _search() -> list[Any]:
    """Every stream in reach. mne-lsl's ``resolve_streams`` gives only one of those with equal names and source ids."""
    functions, handles = library().functions, (ctypes.c_void_p * _MOST_STREAMS)()
    n_found = functions.lib.lsl_resolve_all(ctypes.byref(handles), _MOST_STREAMS, ctypes.c_double(_SEARCH_S))
    found = [functions._BaseStreamInfo(handles[number]) for number in range(n_found)]
    return list({stream.uid: stream for stream in found}.values())


def _identity(found: Any) -> tuple[str, str]:
    return found.name, found.source_id


def visible_streams() -> str:
    """The streams that can be seen now, as text for a message."""
    return _listed(_search()) or "none"


class Outlet:
    """Publishes decisions: one sample a window, with each class's probability and ``flagged``, 0 or 1."""

    def __init__(self, name: str, classes: Sequence[str]) -> None:
        description = library().StreamInfo(name, "Decisions", len(classes) + 1, 0.0, "float32", f"eegops-{name}")
        description.set_channel_names([*(f"p_{own}" for own in classes), "flagged"])
        self._outlet, self._classes = library().StreamOutlet(description), classes

    def push(self, row: Message) -> None:
        """A probability that the row lacks, as after a service swaps to other classes, is NaN."""
        values = [*(row.get(f"p_{name}") for name in self._classes), row["label"].startswith("flagged:")]
        self._outlet.push_sample(np.array(values, np.float32))


def _lost_error() -> type[Exception]:
    """The exception that mne-lsl raises when a sender is gone. It is not part of mne-lsl's public interface."""
    return getattr(library()._utils, "LostError", RuntimeError)


def _holds_numbers(found: Any) -> bool:
    return not isinstance(found.dtype, str)


def _listed(streams: Sequence[Any]) -> str:
    return "; ".join(
        sorted(
            f"{s.name} ({s.stype or 'no type'}, {s.n_channels} channels, {s.sfreq:g} Hz, source id {s.source_id!r}, "
            f"uid {s.uid}, on {s.hostname})"
            for s in streams
        )
    )


def _describe_channels(description: Any) -> tuple[list[str], list[str], list[str]]:
    """The name, the type in lower case and the unit of each channel."""

    def column(values: list[str | None] | None) -> list[str]:
        stated = values if values and len(values) == description.n_channels else [None] * description.n_channels
        return [(value or "").strip() for value in stated]

    names = [name or f"Ch{number}" for number, name in enumerate(column(description.get_channel_names()), 1)]
    types = [kind.lower() for kind in column(description.get_channel_types())]
    return names, types, column(description.get_channel_units())


def _scale(unit: str) -> float:
    """The factor from a stream's unit to µV. mne-lsl states a power of ten of volts; no unit means µV, as in LSL."""
    return 10.0 ** (int(unit) + 6) if re.fullmatch(r"-?\d{1,2}", unit) else microvolts_in(unit) or 1.0
