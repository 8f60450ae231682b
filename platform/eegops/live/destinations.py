"""Where the samples of an LSL stream go: to a session in this process, or to a service. Both answer in messages."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.runtime.client import Client, RemoteStream
from eegops.runtime.model import Model, back_to_back, classify
from eegops.runtime.options import Options
from eegops.runtime.recording import Samples
from eegops.runtime.rows import Message
from eegops.runtime.session import Session, Status, Step

_RETRY_S = 1.0


class Destination(Protocol):
    classes: Sequence[str]
    subject: str | None
    """For a personal model, whose it is."""

    def connect(self, name: str, channels: Sequence[str], sfreq: float, away_s: float | None) -> None:
        """Start on a sender. If it has come back, ``away_s`` is how long no sample arrived."""

    def push(self, chunk_uv: Samples, stamps_s: NDArray[np.float64]) -> Iterable[Message]:
        """Add ``[channels, samples]`` in µV, which may be none, and give the messages that are ready."""

    def disconnect(self) -> Iterable[Message]:
        """End the sender's signal, and give the remaining messages."""


class LocalSession:
    """Decides in this process. Its rows also have ``rms_uv``, each electrode's amplitude."""

    def __init__(self, model: Model, options: Options) -> None:
        self.classes: Sequence[str] = model.classes
        self.subject = model.subject
        self._session = Session(model, options)
        noise_uv = np.random.default_rng(0).normal(0, 10, (1, len(model.channels), model.window_samples))
        classify(model, back_to_back(model, noise_uv.astype(np.float32)))  # loads what the first window would

    def connect(self, name: str, channels: Sequence[str], sfreq: float, away_s: float | None) -> None:
        self._session.connect(channels, sfreq, away_s)

    def push(self, chunk_uv: Samples, stamps_s: NDArray[np.float64]) -> Iterator[Message]:
        return self._messages(self._session.push(chunk_uv, stamps_s) if len(stamps_s) else ())

    def disconnect(self) -> Iterator[Message]:
        return self._messages(self._session.finish())

    def _messages(self, steps: Iterable[Step]) -> Iterator[Message]:
        for update in self._session.decide(steps):
            if isinstance(update, Status):
                yield update.as_message()
                continue
            amplitudes = np.nan_to_num(update.cut.windows.data_uv[update.positions]).std(axis=2)
            for row, rms_uv in zip(self._session.rows(update), amplitudes.tolist(), strict=True):
                yield row | {"rms_uv": rms_uv}


class ServiceSession:
    """Sends the signal to ``eegops serve``. While the service is away, samples are dropped and count as a gap."""

    def __init__(self, client: Client, options: Options) -> None:
        try:
            model = client.model()
        except ConnectionError as error:
            raise UserError(str(error)) from error
        self.classes: Sequence[str] = model["classes"]
        self.subject: str | None = model["subject"]
        self._client, self._options = client, asdict(options)
        self._stream: RemoteStream | None = None
        self._is_open = self._is_lost = False
        self._retry_at_s = 0.0
        self._news: list[Message] = []

    def connect(self, name: str, channels: Sequence[str], sfreq: float, away_s: float | None) -> None:
        self._sender = name, channels, sfreq
        self._open()

    def push(self, chunk_uv: Samples, stamps_s: NDArray[np.float64]) -> list[Message]:
        if not self._is_open and len(stamps_s) and time.monotonic() >= self._retry_at_s:
            self._open()
        if self._is_open and self._stream:
            with self._noting_outage():
                if len(stamps_s):
                    self._stream.push(chunk_uv, stamps_s)
                self._news += self._stream.receive()
        return self._take_news()

    def disconnect(self) -> list[Message]:
        if self._is_open and self._stream:
            with self._noting_outage():
                self._news += self._stream.finish()
        self._is_open = False
        return self._take_news()

    def _open(self) -> None:
        name, channels, sfreq = self._sender
        with self._noting_outage():
            if self._stream:
                self._stream.reconnect(channels, sfreq)
            else:
                self._stream = self._client.stream(channels, sfreq, name=name[:80], **self._options)
            if self._is_lost:
                self._news.append(Status("resumed", "The service is back.").as_message())
            self._is_open, self._is_lost = True, False

    def _take_news(self) -> list[Message]:
        """The listener reports the comings and goings of the sender, so the service's own are left out."""
        news, self._news = self._news, []
        return [message for message in news if "session" not in message and message.get("status") != "ended"]

    @contextmanager
    def _noting_outage(self) -> Iterator[None]:
        try:
            yield
        except (ConnectionError, TimeoutError) as error:
            if not self._is_lost:
                self._news.append(Status("lost", f"The service is lost: {error} Trying again.").as_message())
            self._is_open, self._is_lost, self._retry_at_s = False, True, time.monotonic() + _RETRY_S
