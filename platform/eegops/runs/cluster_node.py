"""What runs on a cluster's nodes. Windows arrive through Ray's object store, and results leave as bytes."""

import getpass
import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import ray
import torch
from filelock import FileLock
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy
from threadpoolctl import threadpool_limits

from eegops.code_hashes import eegops_hash, library_versions
from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.execution.cluster.connection import living_nodes
from eegops.files import replacing_folder
from eegops.records import NETWORK_FILE, FitSummary, Lineage, RunSpec, digest
from eegops.runs import job_steps
from eegops.runs.jobs import FIT_FILE, PROBABILITIES_FILE, Job
from eegops.training.device import choose_device

_PIECE_BYTES = 2**26
_ABANDONED_S = 2 * 24 * 3600


class SharedStore:
    """A prepared store in Ray's object store, in pieces that each node fetches once."""

    def __init__(self, store: Path) -> None:
        self.name = uuid.uuid4().hex
        self._pieces: dict[str, list[Any]] = {}
        for path in store.iterdir():
            with path.open("rb") as file:
                self._pieces[path.name] = [ray.put(p) for p in iter(partial(file.read, _PIECE_BYTES), b"")]

    def copy_to_node(self) -> Path:
        """Write the store to this node's disk, unless it is there, and return its folder."""
        (folder := _node_folder(self.name)).mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        with FileLock(folder / "lock"):
            if not (folder / "store").exists():
                with replacing_folder(folder / "store") as target:
                    for name, pieces in self._pieces.items():
                        with (target / name).open("wb") as file:
                            file.writelines(map(ray.get, pieces))
        return folder / "store"

    def clear(self, spec: RunSpec | None = None) -> None:
        """Remove one job's files from every node, or all. A node that is busy or gone is not waited for."""
        remove = ray.remote(num_cpus=0, max_retries=0)(_remove)
        part = _job_name(spec) if spec else ""
        places = (NodeAffinitySchedulingStrategy(node["NodeID"], soft=False) for node in living_nodes())
        calls = [remove.options(scheduling_strategy=place).remote(self.name, part) for place in places]
        ray.wait(calls, num_returns=len(calls), timeout=0 if spec else 20)


@contextmanager
def job_on_node(spec: RunSpec, shared: SharedStore) -> Iterator[Job]:
    """The job with its store and features on this node's disk, and the threads that it was given."""
    _require_same_code(spec.lineage)
    choose_device(Compute.model_validate({"device": spec.device}))
    store = shared.copy_to_node()
    job = Job(spec=spec, store=store, scratch=store.with_name(_job_name(spec)))
    job.scratch.mkdir(exist_ok=True)
    torch.set_num_threads(spec.threads)
    with threadpool_limits(spec.threads):
        with FileLock(job.scratch / "lock"):
            if not (ready := job.scratch / "ready").exists():
                job_steps.allocate_features(job)
                job_steps.compute_features(job, 0, 1)
                ready.touch()
        yield job


def fit_on_node(spec: RunSpec, shared: SharedStore, fold: int | None, folds: list[FitSummary]) -> dict[str, bytes]:
    """Fit a fold, or with None the final model. Returns the fit's files, the one that marks it done last."""
    with job_on_node(spec, shared) as job:
        if fold is None:
            job_steps.fit_final(job, folds)
        else:
            job_steps.fit_fold(job, fold)
    paths = (job.fit_folder(fold) / n for n in (NETWORK_FILE, PROBABILITIES_FILE, FIT_FILE))
    return {path.name: path.read_bytes() for path in paths if path.exists()}


def _require_same_code(lineage: Lineage) -> None:
    """The run key names the code and the libraries of the machine that planned the run, so a node must have those."""
    if eegops_hash() != lineage.code_digest:
        raise UserError("a node of the cluster runs other eegops code. Install the same version on all.")
    # What follows a plus sign names the build, such as that for CUDA.
    here, planned = (set(re.sub(r"\+\S+", "", text).split()) for text in (library_versions(), lineage.libraries))
    if here != planned:
        raise UserError(
            f"a node of the cluster has {', '.join(sorted(here - planned))}, and this machine "
            f"{', '.join(sorted(planned - here))}. Install the same versions on all."
        )


def _job_name(spec: RunSpec) -> str:
    return digest(spec.model_dump(mode="json"))


def _node_folder(shared: str) -> Path:
    node = ray.get_runtime_context().get_node_id()
    return Path(tempfile.gettempdir(), f"eegops-{getpass.getuser()}", f"{shared}-{node[:8]}")


def _remove(shared: str, part: str) -> None:
    """Delete a part of this node's folder, and whatever killed commands left days ago."""
    folder = _node_folder(shared)
    shutil.rmtree(folder / part, ignore_errors=True)
    with suppress(OSError):
        for other in folder.parent.iterdir():
            if time.time() - other.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(other)
