"""Listening to a stream: waiting for it, noticing that it is lost, and resuming when it returns."""

import math
import time
from collections.abc import Generator, Iterator

from eegops.errors import UserError
from eegops.live import lsl
from eegops.live.destinations import Destination
from eegops.recordings.hints import Hints
from eegops.runtime.rows import Message
from eegops.runtime.session import Status

SILENCE_S = 1.25
"""After this many seconds without a sample, a stream counts as lost."""
_POLL_S = 0.01


def listen(
    destination: Destination, wanted: str | None, hints: Hints, *, wait_s: float, duration_s: float = math.inf
) -> Iterator[Message]:
    """Yield a stream's decisions and changes of status, for ``duration_s`` from the first connection.

    It is an error if no stream appears within ``wait_s``. A lost stream is waited for without limit. Only one with
    its name and source id takes its place, so that another person's headset cannot.
    """
    first = yield from _find(wanted, hints, wait_s)
    inlet: lsl.Inlet | None = first
    end_s, heard_s, is_lost = time.monotonic() + duration_s, time.monotonic(), False
    yield from _start(destination, first, None)
    while time.monotonic() < end_s:
        pulled = inlet.pull() if inlet else None
        if pulled:
            if len(pulled[1]):
                if is_lost:
                    yield Status("resumed", f"The stream {first.name} is back.").as_message()
                heard_s, is_lost = time.monotonic(), False
            yield from destination.push(*pulled)
            if len(pulled[1]):
                continue
        elif inlet:
            inlet = None
            yield from destination.disconnect()
        if inlet and not is_lost and time.monotonic() - heard_s < SILENCE_S:
            time.sleep(_POLL_S)
        elif not is_lost:
            is_lost = True
            yield Status("lost", f"The stream {first.name} is lost. Waiting for it to return.").as_message()
        # A silent sender may only have stalled, so its connection is kept until another takes its place.
        elif successor := lsl.reconnect(first, hints, other_than=inlet.uid if inlet else None):
            if inlet:
                yield from destination.disconnect()
            inlet = successor
            yield from _start(destination, inlet, time.monotonic() - heard_s)
    if inlet:
        yield from destination.disconnect()


def _find(wanted: str | None, hints: Hints, wait_s: float) -> Generator[Message, None, lsl.Inlet]:
    sought = f"stream called {wanted}" if wanted else "EEG stream"
    lsl.library()
    end_s = time.monotonic() + wait_s
    if not (inlet := lsl.connect(wanted, hints)):
        yield Status("waiting", f"There is no {sought} yet. Waiting for up to {wait_s:g} s.").as_message()
    while not inlet:
        if time.monotonic() >= end_s:
            raise UserError(
                f"could open no {sought}. The streams in reach are: {lsl.visible_streams()}. Start the headset's LSL "
                "program, or choose with --stream. To reach another machine, write an lsl_api.cfg that names it."
            )
        inlet = lsl.connect(wanted, hints)
    return inlet


def _start(destination: Destination, inlet: lsl.Inlet, away_s: float | None) -> Iterator[Message]:
    try:
        destination.connect(inlet.name, inlet.channels, inlet.sfreq, away_s)
    except UserError as error:
        raise UserError(f"stream {inlet.name}: {error} Name its channels with --channels, if need be.") from error
    yield Status(
        "connected", f"Reading {inlet.name}: {len(inlet.channels)} channels at {inlet.sfreq:g} Hz."
    ).as_message()
    yield from (Status("warning", warning).as_message() for warning in inlet.warnings)
