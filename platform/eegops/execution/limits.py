"""The cores, memory and open files that this process may use. In a container or a batch job, that is not the host's."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from joblib.externals.loky import cpu_count

from eegops.errors import UserError

THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_PROCESS_BYTES = 2**30
"""Allowed for each worker process, with PyTorch and the exporters loaded, and for the command's own process."""
_NO_LIMIT = 2**60
"""Version 1 of cgroups writes a number above this for no limit on memory."""
_OTHER_FILES = 256
_ROOT = Path("/")


def usable_cores(root: Path = _ROOT) -> int:
    """Physical cores, within the process's affinity and the CPU quotas of its cgroup and those above it."""
    cores = [int(cpu_count(only_physical_cores=True))]
    for folder in _cgroup_folders("cpu", root):
        quota = _numbers(folder / "cpu.max") or _numbers(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        if len(quota) == 2 and min(quota) > 0:
            cores.append(math.ceil(quota[0] / quota[1]))
    return min(cores)


def memory_limit(root: Path = _ROOT) -> int | None:
    """The bytes that the process's cgroup and those above it allow, or None if they set no limit."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = [size for folder in _cgroup_folders("memory", root) for name in names for size in _numbers(folder / name)]
    return min((size for size in limits if size < _NO_LIMIT), default=None)


def workers_that_fit(threads: int, root: Path = _ROOT) -> int:
    """How many worker processes of ``threads`` threads the cores and the memory limit allow; at least one."""
    count = usable_cores(root) // threads
    if (limit := memory_limit(root)) is not None:
        count = min(count, limit // _PROCESS_BYTES - 1)
    return max(1, count)


def allow_jobs(count: int) -> None:
    """Raise the limit on open files so that ``count`` jobs can each hold a lock. It is often 1,024, or 256."""
    if sys.platform == "win32":
        return
    import resource

    (soft, hard), needed = resource.getrlimit(resource.RLIMIT_NOFILE), count + _OTHER_FILES
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (ValueError, OSError) as error:
        if count > hard // 2:
            raise UserError(
                f"{count} runs need {needed} open files, and this system allows {hard}. "
                "Ask for fewer at once, or raise `ulimit -Hn`."
            ) from error


def _cgroup_folders(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors. A container often sees only the last of them."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount, own = root / "sys/fs/cgroup" / (controllers and controller), PurePosixPath(path.lstrip("/"))
                yield from (mount / folder for folder in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """The numbers in these files, or none if one is missing or says ``max``."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
