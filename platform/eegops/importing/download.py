"""Downloading a folder that lists its files in ``SHA256SUMS.txt``, resuming where it stopped."""

import re
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter, Retry
from rich.progress import Progress

from eegops.errors import UserError
from eegops.runtime.bundle import sha256

_CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?([^/\\\r\n]+?)\s*$", re.MULTILINE)
_TIMEOUT_S = 30
_ATTEMPTS = 3
_WHILE_BUSY = Retry(
    4, connect=0, read=2, other=0, backoff_factor=0.5, status_forcelist=(429, 500, 502, 503, 504), raise_on_status=False
)


def download(url: str, wanted: Callable[[str], object], target: Path, progress: Progress) -> None:
    """Fetch the wanted files into ``target``, keeping those that are there and verified."""
    url = url.rstrip("/") + "/"
    try:
        with requests.Session() as session:
            session.mount(url, HTTPAdapter(max_retries=_WHILE_BUSY))
            listing = session.get(url + "SHA256SUMS.txt", timeout=_TIMEOUT_S)
            listing.raise_for_status()
            checksums = {name: digest for digest, name in _CHECKSUM_LINE.findall(listing.text) if wanted(name)}
            if not checksums:
                raise UserError(f"{url}SHA256SUMS.txt lists none of the dataset's files. Check the address.")
            target.mkdir(parents=True, exist_ok=True)
            for name in progress.track(checksums, description="Downloading"):
                _fetch_verified(session, url + name, target / name, checksums[name])
    except requests.RequestException as error:
        cause = f"status {error.response.status_code}" if error.response is not None else "no connection"
        raise UserError(
            f"the download from {url} failed ({cause}). Run the command again to resume, or give the path of a copy."
        ) from error


def _fetch_verified(session: requests.Session, url: str, path: Path, checksum: str) -> None:
    for attempts_left in reversed(range(_ATTEMPTS)):
        if path.exists() and sha256(path) == checksum:
            return
        try:
            _fetch_rest(session, url, path)
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError, requests.Timeout):
            if not attempts_left:
                raise
            continue
        if sha256(path) == checksum:
            return
        path.unlink()
    raise UserError(f"{url} does not match its published checksum. Try again later, or give a copy's path.")


def _fetch_rest(session: requests.Session, url: str, path: Path) -> None:
    headers = {"Accept-Encoding": "identity"}
    if path.exists():
        headers["Range"] = f"bytes={path.stat().st_size}-"
    with session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
        if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return
        response.raise_for_status()
        with path.open("ab" if response.status_code == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
            file.writelines(response.iter_content(1 << 14))
