"""Worker processes, both forked and spawned."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from pathlib import Path

import psutil
import pytest

from eegops.config.schema import Compute
from eegops.errors import UserError
from eegops.execution import worker_sources
from eegops.execution.worker_sources import workers_started_early
from eegops.execution.workers import Workers

ONE = Compute(workers=1)


@pytest.fixture(autouse=True, params=["forked", "spawned"])
def kind(request, monkeypatch):
    """The workers import a small module in place of PyTorch."""
    if request.param == "forked" and not worker_sources.CAN_FORK:
        pytest.skip("workers are forked on Linux only")
    monkeypatch.setattr(worker_sources, "CAN_FORK", request.param == "forked")
    monkeypatch.setattr(worker_sources, "_STEPS", ("wave", "a_module_that_is_missing"))
    monkeypatch.setattr(worker_sources, "_LAST_STEPS", ())
    return request.param


def ends(pid):
    for _ in range(300):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


@pytest.mark.parametrize("threads", [1, 2])
def test_workers_have_their_threads_and_their_imports(threads):
    with workers_started_early(Compute(workers=2)), Workers(Compute(threads=threads), "cpu", most=1) as workers:
        assert workers.run("imported", eval, "'wave' in __import__('sys').modules")
        assert workers.run("threads", os.getenv, "OMP_NUM_THREADS") == str(threads)


def test_a_worker_for_a_gpu_is_never_a_fork():
    with workers_started_early(ONE), Workers(ONE, "cuda", most=1) as workers:
        assert workers.run("parent", os.getppid) == os.getpid()


def test_a_worker_has_the_folder_path_and_environment_of_its_creation(tmp_path, monkeypatch):
    (tmp_path / "wave.py").write_text("raise SystemExit('the current folder must not hide a library')")
    (own := tmp_path / "own").mkdir()
    (own / "own_step.py").write_text("VALUE = 7")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(own), *filter(None, sys.path)])
    monkeypatch.setenv("STUDY", "étude")
    with Workers(ONE, "cpu", most=1) as workers:
        assert workers.run("folder", Path.cwd) == tmp_path
        assert workers.run("module", eval, "__import__('own_step').VALUE") == 7
        assert workers.run("variable", os.getenv, "STUDY") == "étude"


def test_an_error_keeps_its_type_and_its_traceback():
    with Workers(ONE, "cpu", most=1) as workers:
        pid = workers.run("pid", os.getpid)
        with pytest.raises(FileNotFoundError, match="no such folder") as raised:
            workers.run("fails", os.listdir, "no such folder")
        assert "Traceback" in str(raised.value.__cause__)
        assert workers.run("pid", os.getpid) == pid


def test_an_error_that_cannot_be_sent_is_reported_by_its_text(kind):
    if kind == "spawned":
        pytest.skip("loky sends such classes along")
    with Workers(ONE, "cpu", most=1) as workers:
        with pytest.raises(RuntimeError, match="Own: bad layer"):
            workers.run("fails", exec, "class Own(Exception): pass\nraise Own('bad layer')")
        with pytest.raises(RuntimeError, match="SystemExit: 3"):
            workers.run("exits", sys.exit, 3)


def test_a_worker_that_dies_fails_its_own_step_only():
    with Workers(ONE, "cpu", most=1) as workers:
        with pytest.raises(UserError, match="worker process was ended"):
            workers.run("dies", os._exit, 1)
        assert workers.run("lives", os.getenv, "OMP_NUM_THREADS") == "1"


def test_a_worker_is_replaced_even_if_the_fork_server_has_died(kind):
    if kind == "spawned":
        pytest.skip("there is no fork server")
    with Workers(ONE, "cpu", most=1) as workers:
        psutil.Process(server := workers.run("server", os.getppid)).kill()
        assert ends(server)
        with pytest.raises(UserError, match="worker process was ended"):
            workers.run("dies", os._exit, 1)
        assert workers.run("server", os.getppid) != server


def test_a_worker_that_grows_is_kept():
    with Workers(ONE, "cpu", most=1) as workers:
        pid = workers.run("pid", os.getpid)
        workers.run("grows", exec, "import sys, time; sys.kept = b'x' * 350_000_000; time.sleep(1.1)")
        assert workers.run("pid", os.getpid) == pid


def test_stopping_ends_a_step_under_way_and_every_process(tmp_path):
    with Workers(ONE, "cpu", most=1) as workers:
        family = {workers.run("pid", os.getpid), workers.run("parent", os.getppid)} - {os.getpid()}
        (stopper := threading.Timer(0.3, workers.stop)).start()
        with pytest.raises(CancelledError):
            workers.run("sleeps", time.sleep, 600)
        stopper.join()
    assert all(map(ends, family))


def test_no_worker_outlives_a_script_that_is_killed(kind, tmp_path):
    """The script has no `if __name__ == "__main__"`, as a researcher's often has not."""
    (script := tmp_path / "study.py").write_text(
        "import os, time\n"
        "from eegops.config.schema import Compute\n"
        "from eegops.execution import worker_sources as sources, workers\n"
        f"sources.CAN_FORK, sources._STEPS, sources._LAST_STEPS = {kind == 'forked'}, (), ()\n"
        "pool = workers.Workers(Compute(workers=1), 'cpu', most=1)\n"
        "print(pool.run('pid', os.getpid), pool.run('parent', os.getppid), flush=True)\n"
        "pool.run('sleeps', time.sleep, 600)\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as command:
        family = [int(pid) for pid in command.stdout.readline().split()]
        command.kill()
    assert len(family) == 2
    assert all(map(ends, family))
