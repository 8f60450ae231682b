"""Which failures Prefect retries: those of a server, a store or a network, which may pass by themselves."""

import errno
import re
import sqlite3
from collections.abc import Iterator

import requests
from dvc.lock import LockError

from eegops.errors import describe
from eegops.tracking.connection import answered_status

DELAYS_S: list[float] = [2, 10, 30]
"""The wait before each retry."""
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)
_LOST_ERRNOS = (errno.ESTALE, errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH)
_LOST = (
    ConnectionError,
    TimeoutError,
    LockError,
    requests.ConnectionError,
    requests.Timeout,
    requests.exceptions.ChunkedEncodingError,
    requests.exceptions.RetryError,
)


def is_transient(error: BaseException) -> bool:
    """Whether the error, or one that caused it, is a lost connection, a timeout, or a busy server or database.

    Wrong settings, bad data, refused credentials, a bad certificate and a full disk are not.
    """
    causes = list(_causes(error))
    return any(map(_may_pass, causes)) and not any(isinstance(cause, requests.exceptions.SSLError) for cause in causes)


def brief_cause(error: BaseException) -> str:
    """The first sentence of the error's message, without the credentials that an address in it may hold."""
    sentence = re.split(r"\. |\n| with exception", describe(error) or str(error))[0]
    return re.sub(r"(?<=://)[^/\s]*@", "", sentence).rstrip(".")[:200]


def _may_pass(error: BaseException) -> bool:
    if status := answered_status(error):
        return status in _BUSY_STATUSES
    if isinstance(error, requests.HTTPError):
        return error.response is not None and error.response.status_code in _BUSY_STATUSES
    if isinstance(error, sqlite3.OperationalError):
        return "is locked" in str(error)
    return isinstance(error, _LOST) or (isinstance(error, OSError) and error.errno in _LOST_ERRNOS)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
