"""Starting a server on loopback, waiting for it, and ending it with all its children."""

import contextlib
import socket
import time
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from eegops.errors import UserError

HOST = "127.0.0.1"
_START_S = 600
"""A server that fails ends sooner. One that migrates its database on a busy machine can take minutes."""
_STOP_S = 15


@dataclass(frozen=True)
class Process:
    """A process by id and start time, since ids are used again."""

    pid: int
    started_s: float
    """Since boot, which unlike the time of day does not move when the clock is set."""

    @classmethod
    def of(cls, pid: int) -> "Process":
        return cls(pid, psutil.Process(pid).create_time() - psutil.boot_time())

    def is_running(self) -> bool:
        try:
            same = abs(Process.of(self.pid).started_s - self.started_s) < 1.5
            return same and psutil.Process(self.pid).status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False

    def stop(self) -> None:
        """Ask the process and its descendants to end, and kill those that do not."""
        if not self.is_running():
            return
        family = [self]
        for child in psutil.Process(self.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                family.append(Process.of(child.pid))
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for member in filter(Process.is_running, family):
                with contextlib.suppress(psutil.Error):
                    end(psutil.Process(member.pid))
            deadline = time.monotonic() + _STOP_S
            while any(map(Process.is_running, family)) and time.monotonic() < deadline:
                time.sleep(0.1)


def free_port(preferred: int = 0) -> int:
    """``preferred`` if nothing listens on it, else any free port."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, preferred))
        except OSError:
            probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def wait_until_healthy(name: str, url: str, process: Process, log: Path) -> None:
    deadline, address = time.monotonic() + _START_S, urlsplit(url)
    while process.is_running() and time.monotonic() < deadline:
        with (
            contextlib.suppress(OSError, HTTPException),
            contextlib.closing(HTTPConnection(address.netloc, timeout=5)) as connection,
        ):
            connection.request("GET", f"{address.path}/health")
            if connection.getresponse().status == 200:
                return
        time.sleep(0.1)
    raise UserError(f"{name} did not start. {log} says why.")
