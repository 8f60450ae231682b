"""A client for ``eegops serve``. Requests need only the standard library, and streams the package websockets."""

import json
import os
import urllib.error
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self
from urllib.parse import urlsplit

import numpy as np
from numpy.typing import ArrayLike

from .errors import UserError
from .recording import as_samples
from .rows import Message

TOKEN_VARIABLE = "EEGOPS_SERVE_TOKEN"
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_TIMEOUT_S = 120.0
_OPEN_S = 5.0


class Client:
    """Sends recordings and live signals to a service. A refusal raises ``UserError``, an outage ``ConnectionError``.

    Parameters
    ----------
    url : str
        Such as ``http://127.0.0.1:8000``.
    token : str, optional
        By default, that in ``EEGOPS_SERVE_TOKEN``.

    Examples
    --------
    >>> import subprocess, sys
    >>> import numpy as np
    >>> from eegops.runtime import Client
    >>> command = [sys.executable, "-m", "eegops.runtime.serving", "bundle", "--port", "0"]
    >>> service = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    >>> client = Client(service.stdout.readline().split()[-1])
    >>> channels = client.model()["channels"]
    >>> signal_uv = np.random.default_rng(0).normal(0, 10, (len(channels), 512))
    >>> [row["onset_s"] for row in client.predict(signal_uv, channels, 128)["rows"]]
    [0.0, 2.0]
    >>> with client.stream(channels, 128, step_s=1) as stream:
    ...     stream.push(signal_uv)
    ...     [message["onset_s"] for message in stream.finish() if "label" in message]
    [0.0, 1.0, 2.0]
    >>> service.terminate()
    >>> _ = service.communicate()
    """

    def __init__(self, url: str, token: str | None = None) -> None:
        if urlsplit(url).scheme not in ("http", "https") or "@" in urlsplit(url).netloc:
            raise UserError("a service's address is like http://127.0.0.1:8000. Give the token apart from it.")
        self.url = url.rstrip("/")
        token = token or os.environ.get(TOKEN_VARIABLE)
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._is_local = urlsplit(url).hostname in LOOPBACK_NAMES

    def model(self) -> Message:
        """The name, version, channels, rate and classes of the model in use."""
        return self._request("/v1/model")

    def predict(self, data_uv: ArrayLike, channels: Sequence[str], sfreq: float, **options: Any) -> Message:
        """Classify each window of a recording.

        Parameters
        ----------
        data_uv : array, shape (n_channels, n_samples)
            Signal in µV.
        channels : sequence of str
            The name of each row.
        sfreq : float
            The sampling rate in Hz.
        **options
            Those of ``POST /v1/predict``, such as ``smooth_s``.

        Returns
        -------
        dict
            ``model``, with its name and version, and ``rows``.
        """
        if len(set(channels)) < len(channels):
            raise UserError("a channel's name appears more than once. Keep one of each.")
        uv = dict(zip(channels, as_samples(data_uv, channels), strict=True))
        return self._request("/v1/predict", {"sfreq": sfreq, "uv": uv, **options})

    def stream(self, channels: Sequence[str], sfreq: float, **options: Any) -> "RemoteStream":
        """Open a stream for one headset.

        Parameters
        ----------
        channels : sequence of str
            The name of each row of the chunks.
        sfreq : float
            Their sampling rate in Hz.
        **options
            Those of the first message to ``/v1/stream``, such as ``step_s``, ``calibrate_s`` and ``name``.

        Returns
        -------
        RemoteStream
            With ``push``, ``gap``, ``receive``, ``reconnect``, ``finish`` and ``close``.
        """
        first = {"channels": list(channels), "sfreq": sfreq, **options}
        return RemoteStream(f"ws{self.url.removeprefix('http')}/v1/stream", self._headers, first, direct=self._is_local)

    def _request(self, path: str, content: Message | None = None) -> Message:
        body = None if content is None else _as_json(content).encode()
        request = urllib.request.Request(self.url + path, body, {"Content-Type": "application/json"})
        for name, value in self._headers.items():
            request.add_unredirected_header(name, value)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if self._is_local else None))
        try:
            with opener.open(request, timeout=_TIMEOUT_S) as answer:
                return dict(json.load(answer))
        except urllib.error.HTTPError as error:
            raise _refusal(error.code, error.read()) from None
        except OSError as error:
            raise ConnectionError(f"no service answers at {self.url} ({error}). Start `eegops serve`.") from error


class RemoteStream:
    """One headset's WebSocket. Each message that comes back is a row, or a change of ``status``."""

    def __init__(self, url: str, headers: dict[str, str], first: Message, *, direct: bool) -> None:
        self._url, self._headers, self._first, self._direct = url, headers, first, direct
        self._unread: list[Message] = []
        self._connection = ExitStack()
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def push(self, chunk_uv: ArrayLike, time_s: ArrayLike | None = None) -> None:
        """Send ``[channels, samples]`` in µV. With a timestamp for each sample, the service finds lost ones."""
        chunk = as_samples(chunk_uv, self._first["channels"])
        self._send(chunk.astype("<f4").tobytes() if time_s is None else _as_json({"uv": chunk, "time_s": time_s}))

    def gap(self, seconds: float) -> None:
        """Say that this much signal was lost."""
        self._send(_as_json({"gap_s": seconds}))

    def receive(self, timeout_s: float = 0.0) -> list[Message]:
        """The messages that have arrived, after waiting up to ``timeout_s`` for the first."""
        with suppress(TimeoutError):
            while True:
                self._read(0.0 if self._unread else timeout_s)
        return self._take_unread()

    def finish(self) -> list[Message]:
        """End the signal, and return every message that was not received yet."""
        self._send(_as_json({"end": True}))
        while self._read(_TIMEOUT_S).get("status") != "ended":
            pass
        self.close()
        return self._take_unread()

    def reconnect(self, channels: Sequence[str] | None = None, sfreq: float | None = None) -> None:
        """Go on after a ``ConnectionError`` or with another sender. The calibration is kept, on any replica."""
        self.close()
        self._first |= {"channels": list(channels or self._first["channels"]), "sfreq": sfreq or self._first["sfreq"]}
        self._open()

    def close(self) -> None:
        """Close the connection. The service keeps the session for some minutes."""
        self._connection.close()

    def _open(self) -> None:
        try:
            from websockets.sync.client import connect
        except ImportError as error:
            raise UserError("a stream to a service needs websockets. Run `pip install websockets`.") from error
        with self._as_own_errors():
            opening = connect(
                self._url,
                additional_headers=self._headers,
                proxy=None if self._direct else True,
                compression=None,
                open_timeout=_OPEN_S,
                max_queue=None,
            )
            self._socket = self._connection.enter_context(opening)
        self._send(_as_json(self._first))
        self._read(_TIMEOUT_S)

    def _send(self, frame: str | bytes) -> None:
        try:
            with self._as_own_errors():
                self._socket.send(frame)
        except ConnectionError:
            while True:  # what arrived last may give the cause
                self._read(_OPEN_S)

    def _read(self, timeout_s: float) -> Message:
        with self._as_own_errors():
            message: Message = json.loads(self._socket.recv(timeout_s))
        if message.get("status") == "error":
            raise (ConnectionError if message["code"] == 408 else UserError)(message["message"])
        if message.get("status") == "uncalibrated":
            self._first.pop("calibration", None)
        self._first |= {key: message[key] for key in ("session", "calibration") if key in message}
        self._unread.append(message)
        return message

    def _take_unread(self) -> list[Message]:
        taken, self._unread = self._unread, []
        return taken

    @contextmanager
    def _as_own_errors(self) -> Iterator[None]:
        from websockets.exceptions import InvalidStatus, WebSocketException

        try:
            yield
        except InvalidStatus as error:
            raise _refusal(error.response.status_code, bytes(error.response.body)) from None
        except TimeoutError:
            raise
        except (OSError, WebSocketException) as error:
            raise ConnectionError(f"there is no connection to {self._url} ({error}).") from error


def _as_json(content: Message) -> str:
    """JSON in which arrays are lists, with null for a value that is not finite."""

    def as_list(array: Any) -> Any:
        values = np.asarray(array)
        if values.dtype.kind != "f":
            return values.tolist()
        cells = values.astype(object)
        cells[~np.isfinite(values)] = None
        return cells.tolist()

    return json.dumps(content, default=as_list, separators=(",", ":"))


def _refusal(status: int, body: bytes) -> Exception:
    cause = body.decode(errors="replace")[:500]
    with suppress(ValueError, KeyError, TypeError):
        cause = json.loads(body)["detail"]
    return (ConnectionError if status >= 500 else UserError)(f"the service answered {status}: {cause}")
