"""Limits are read from files in the kernel's formats, on a host that claims 64 cores."""

import sys

import pytest

from eegops.execution import limits
from support import run

GIB = 2**30
V1 = "5:memory:/kubepods/pod/a\n4:cpu,cpuacct:/kubepods/pod/a\n1:name=systemd:/a\n"
CASES = {
    "a pod": ("0::/\n", {"cpu.max": "250000 100000", "memory.max": 8 * GIB}, 3, 3),
    "memory only": ("0::/\n", {"cpu.max": "max 100000", "memory.max": 8 * GIB}, 64, 7),
    "too little for one": ("0::/\n", {"cpu.max": "20000 100000", "memory.max": GIB // 2}, 1, 1),
    "limits on an ancestor": (
        "0::/batch/job/step\n",
        {"batch/job/step/memory.max": "max", "batch/job/memory.max": 5 * GIB, "batch/cpu.max": "800000 100000"},
        8,
        4,
    ),
    "version 1, which a container sees at the root": (
        V1,
        {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000, "memory/memory.limit_in_bytes": 3 * GIB},
        4,
        2,
    ),
    "version 1 without limits": (
        V1,
        {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000, "memory/memory.limit_in_bytes": 2**63 - 4096},
        64,
        64,
    ),
    "no cgroups": (None, {}, 64, 64),
}


@pytest.mark.parametrize(("membership", "files", "cores", "workers"), CASES.values(), ids=CASES)
def test_workers_fit_the_cgroup_and_not_the_host(tmp_path, monkeypatch, membership, files, cores, workers):
    monkeypatch.setattr(limits, "cpu_count", lambda only_physical_cores: 64)
    files = {f"sys/fs/cgroup/{name}": f"{value}\n" for name, value in files.items()}
    for name, text in (files | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert limits.usable_cores(tmp_path) == cores
    assert limits.workers_that_fit(1, tmp_path) == workers
    assert limits.workers_that_fit(4, tmp_path) == max(1, min(workers, cores // 4))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
@pytest.mark.parametrize(("hard", "outcome"), [(2048, ""), (256, "500 runs need 756 open files")])
def test_500_jobs_can_each_hold_a_file_or_are_told_why_not(tmp_path, hard, outcome):
    script = (
        f"import os, resource; resource.setrlimit(resource.RLIMIT_NOFILE, (256, {hard}));"
        "from eegops.execution.limits import allow_jobs; allow_jobs(500); [os.dup(1) for _ in range(500)]"
    )
    done = run(tmp_path, sys.executable, "-c", script, check=not outcome)
    assert outcome in done.stderr
