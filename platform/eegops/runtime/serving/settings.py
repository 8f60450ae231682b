"""What the service is told when it starts, and the limits that it keeps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import UserError
from ..recording import Recording

MEGABYTE = 2**20
MAX_CHANNELS = 512
MAX_NAME = 80
"""The characters of a channel's name."""
SFREQ_RANGE = (16, 20_000)
MAX_DURATION_S = 3600
MAX_WINDOWS = 20_000
"""Of one request."""
MAX_VALUES = 2**24
"""The samples of all channels in an uploaded file."""
MAX_FRAME_MB = 8
"""Of one message on a stream."""
RESUME_S = 600
"""How long a session waits for its client to reconnect."""

FileReader = Callable[[Path, Mapping[str, Any]], Recording]
"""Reads a recording, given hints such as ``sfreq``. The runtime has none of its own."""


@dataclass(frozen=True)
class Settings:
    """The options of ``eegops serve``. The token is not among them, so that it cannot be printed with them."""

    model: str
    host: str = "127.0.0.1"
    port: int = 8000
    shadow: str | None = None
    log: Path | None = None
    log_mb: float = 100.0
    log_raw: bool = False
    cache: Path | None = None
    wait: bool = False
    no_token: bool = False
    allow_host: Sequence[str] = ()
    allow_origin: Sequence[str] = ()
    max_body_mb: float = 32.0
    max_streams: int = 500
    idle_s: float = 60.0

    def __post_init__(self) -> None:
        for name in ("log_mb", "max_body_mb", "max_streams", "idle_s"):
            if not 0 < getattr(self, name) < math.inf:
                raise UserError(f"--{name.replace('_', '-')} is {getattr(self, name)}. Give a number above 0.")
        if not 0 <= self.port < 2**16:
            raise UserError(f"--port is {self.port}. Give one up to 65535, or 0 for any that is free.")
        if self.log_raw and not self.log:
            raise UserError("--log-raw adds to the log. Give its folder with --log.")
        for origin in self.allow_origin:
            if not origin.startswith(("http://", "https://")) or origin.count("/") != 2:
                raise UserError(f"--allow-origin is {origin}. Write it like https://app.example, without a path.")


class RefusalError(Exception):
    """A request that is not served, with the HTTP status and the cause."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status
