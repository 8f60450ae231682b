"""Worker processes as forks of one process that has imported the libraries, which saves each 5 s and 300 MB.

This works on Linux, and not with CUDA. The standard library's fork server does not suit: it runs the user's script
again in each worker, and it has one number of threads for as long as Python runs.
"""

import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NoReturn, TypeVar

import psutil

from eegops.execution.worker_setup import WorkerEndedError, become_worker, import_all

T = TypeVar("T")
_STOP_S = 5


class ForkServer:
    """Starts a process that imports ``modules``, with ``variables`` added to its environment."""

    def __init__(self, modules: Sequence[str], variables: Mapping[str, str]) -> None:
        self._modules, self._variables, self._turn = modules, variables, threading.Lock()
        self._start()

    def new_worker(self) -> "ForkedWorker":
        """Returns at once. The worker's first call waits for the imports."""
        ours, theirs = socket.socketpair()
        with self._turn, theirs:
            if self._process.poll() is not None:
                self._requests.close()
                self._start()
            with suppress(ConnectionError):  # the worker's first call reports it
                socket.send_fds(self._requests, [b"+"], [theirs.fileno()])
        return ForkedWorker(ours, {**os.environ, **self._variables})

    def stop(self) -> None:
        self._requests.close()
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        self._requests, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), *self._modules],
                env={**os.environ, **self._variables, "PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )


class ForkedWorker:
    """A process that makes one call at a time. It has the folder, import path and ``environment`` of its creation."""

    def __init__(self, channel: socket.socket, environment: Mapping[str, str]) -> None:
        self._channel, self._connection = channel, Connection(os.dup(channel.fileno()))
        self._process_state = (os.getcwd(), list(sys.path), environment)  # noqa: PTH109
        self._process: psutil.Process | None = None

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        request = pickle.dumps((function, arguments))
        try:
            if self._process is None:
                self._process = psutil.Process(self._connection.recv())
                self._connection.send(self._process_state)
            self._connection.send_bytes(request)
            answer, failure = self._connection.recv()
        except (EOFError, OSError, psutil.Error) as error:
            raise WorkerEndedError from error
        if failure:
            raise _rebuilt(answer, failure) from RuntimeError(f"in the worker process:\n{failure}")
        result: T = pickle.loads(answer)
        return result

    def stop(self) -> None:
        """End the process. A call that another thread is waiting for fails."""
        with suppress(OSError), self._channel:
            self._channel.shutdown(socket.SHUT_RDWR)
        if self._process:
            with suppress(psutil.Error):
                self._process.kill()
                self._process.wait(_STOP_S)


def _rebuilt(pickled: bytes, failure: str) -> Exception:
    """The worker's exception, or one with its last line if it cannot be made again here."""
    with suppress(Exception):
        if isinstance(error := pickle.loads(pickled), Exception):
            return error
    return RuntimeError(failure.strip().splitlines()[-1])


def _serve(requests: socket.socket, modules: Sequence[str]) -> None:
    """Fork a worker for each socket that arrives."""
    become_worker()
    _exit_when_closed(requests.fileno())
    import_all(modules)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # ended workers then leave no zombies
    while channels := socket.recv_fds(requests, 1, 1)[1]:
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            requests.close()
            _work(channels[0])
        os.close(channels[0])


def _work(channel: int) -> NoReturn:
    try:
        os.set_inheritable(channel, False)
        _exit_when_closed(channel)
        connection = Connection(channel)
        connection.send(os.getpid())
        folder, sys.path[:], environment = connection.recv()
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        while True:
            connection.send(_answer(connection.recv_bytes()))
    finally:
        os._exit(1)


def _answer(request: bytes) -> tuple[bytes, str]:
    """The pickled result and no text, or the pickled exception and its traceback."""
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps(function(*arguments)), ""
    except BaseException as error:  # a user's module may call sys.exit
        pickled = b""
        with suppress(Exception):
            pickled = pickle.dumps(error)
        return pickled, traceback.format_exc()


def _exit_when_closed(channel: int) -> None:
    """The other end of a socket closes however its process ends, so nothing outlives a killed command."""

    def watch() -> None:
        events = select.poll()
        events.register(channel, select.POLLHUP)
        events.poll()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
