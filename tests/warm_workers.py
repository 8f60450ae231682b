"""A fork server that outlives a command, for commands that run in the test's own process.

A new one spends six seconds on imports. Commands that tests start as processes of their own still start and stop
theirs as usual.
"""

from unittest.mock import patch

from eegops.execution import worker_sources
from eegops.execution.fork_server import ForkServer

_servers = {}


class _Lasting(ForkServer):
    def stop(self):
        """It ends with the test process."""


def _lasting_server(modules, variables):
    key = (modules, *variables.values())
    if key not in _servers:
        _servers[key] = _Lasting(modules, variables)
    return _servers[key]


def warm_workers():
    return patch.object(worker_sources, "ForkServer", _lasting_server)
