"""Connecting to a Ray cluster, or starting one on this machine for the length of a command."""

import logging
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import ray
from ray._private import ray_constants

from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.execution.limits import workers_that_fit

_QUIET: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}
_ATTEMPTS = 3


@contextmanager
def connected(compute: Compute) -> Iterator[None]:
    with tempfile.TemporaryDirectory(prefix="ray") as temporary:
        try:
            if compute.cluster:
                _join(compute.cluster)
            else:
                _start_here(compute, Path(temporary))
            yield
        finally:
            ray.shutdown()


def resources_of_a_fit(compute: Compute, device: str) -> dict[str, float]:
    """What each fit asks of Ray. A request that no node can meet would wait for ever, so it is refused."""
    wanted = {"CPU": float(compute.threads), "GPU": compute.gpus or float(device == "cuda")}
    if device == "cpu" and compute.device == "auto":  # a family that is quicker on the CPU leaves the GPUs to others
        wanted["GPU"] = 0
    if not any(all(n["Resources"].get(k, 0) >= v for k, v in wanted.items()) for n in living_nodes()):
        gpus = f" and {wanted['GPU']:g} of a GPU" if wanted["GPU"] else ""
        raise UserError(
            f"no node of the cluster has {compute.threads} CPUs{gpus}. Add one, or lower compute.threads "
            "and compute.gpus and set compute.device to auto."
        )
    return wanted


def fits_at_once(resources: dict[str, float]) -> int:
    total = ray.cluster_resources()
    return max(1, min(int(total.get(name, 0) / each + 1e-6) for name, each in resources.items() if each))


def living_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]


def keep_off_the_cloud(home: Path) -> None:
    """Make ``home`` a home folder for Ray's head.

    Even with usage statistics off, the head asks the cloud providers' metadata addresses where it runs,
    unless it finds this file.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")


def _join(address: str) -> None:
    try:
        if address != "auto":  # Ray would try again for minutes
            parts = urlsplit(address if "://" in address else f"//{address}")
            socket.create_connection((parts.hostname, parts.port or 10001), timeout=10).close()
    except (OSError, ValueError) as error:
        raise UserError(
            f"no Ray cluster answers at {address}. Start it, or set compute.cluster to null to train here."
        ) from error
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            ray.init(address, **_QUIET)
            return
        except ConnectionAbortedError as error:
            # The head forks a process for each ray:// client, which a race in gRPC's fork handlers can kill.
            if attempt == _ATTEMPTS:
                cause = str(error).strip().splitlines()[-1]
                raise UserError(
                    f"the Ray cluster at {address} dropped {_ATTEMPTS} connections in a row. Start its head "
                    f"with GRPC_ENABLE_FORK_SUPPORT=0, or read its logs. It says: {cause}"
                ) from error
            ray.shutdown()
        except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
            raise UserError(f"the Ray cluster at {address} refuses: {error}") from error


def _start_here(compute: Compute, home: Path) -> None:
    keep_off_the_cloud(home)
    ray_constants.ENABLE_RAY_CLUSTER = False  # bind loopback
    before = dict(os.environ)
    os.environ[ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR] = "0"
    with suppress(RuntimeError):
        os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    os.environ["HOME"] = str(home)
    try:
        ray.init(
            "local",
            num_cpus=(compute.workers or workers_that_fit(compute.threads)) * compute.threads,
            include_dashboard=False,
            _temp_dir=str(home),
            **_QUIET,
        )
    finally:
        os.environ.pop("HOME")
        os.environ.update(before)
