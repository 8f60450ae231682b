"""`eegops serve` with `flagship` on 14 electrodes, the server on one core and the load on another, over loopback.

    python benchmarks/serving.py [requests] [streams] [headsets] [soak] [--data DIR] [--minutes 20]

requests  one window a request, against `mlflow models serve`
streams   decisions a second over many streams, against `Stream.push` in a plain loop
headsets  the most streams in real time whose decisions come within 100 ms, at the 99th percentile
soak      100 streams in real time through five swaps; rows are checked, and memory is compared with the first minute
"""

import asyncio
import http.client
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
import psutil
from websockets.asyncio.client import connect

from common import parser, show, unpack
from eegops import EEGClassifier
from eegops.config.experiment import Experiment
from eegops.datasets.stew import Stew
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from eegops.runtime import Bundle
from eegops.tracking.packaging import save_model

SFREQ, CHUNK, STEP_S = 128, 32, 0.25
WINDOW_CHUNKS = 8
CLIENTS = (1, 16)
PARTS = ("requests", "streams", "headsets", "soak")
CORES = sorted(os.sched_getaffinity(0))


class Server(NamedTuple):
    port: int
    process: psutil.Process

    def cpu_s(self) -> float:
        return sum(sum(each.cpu_times()[:2]) for each in (self.process, *self.process.children(recursive=True)))


def make_models(archives: Path | None, folder: Path) -> None:
    """Write two bundles, of different people, and a signal of another. Simulated EEG is mixed up to 14 electrodes."""
    name = unpack(archives, folder / "data")
    prepare(Experiment(dataset=name), folder / "data", folder / "store")
    store = Store(folder / "store")
    people, windows = np.unique(store.subjects), np.asarray(store.windows)
    if name != "stew":
        rng = np.random.default_rng(0)
        windows = np.eye(14, 8) @ windows + rng.random((14, 8)) @ windows / 4 + rng.normal(0, 2, windows[:, :1].shape)
        windows += rng.normal(0, 2, windows.shape)
    labels = np.array(store.description.classes)[store.labels]
    for version in (1, 2):
        rows = np.isin(store.subjects, people[6 * version - 6 : 6 * version])
        model = EEGClassifier("flagship", sfreq=SFREQ, channels=list(Stew.channels))
        model.fit(windows[rows], labels[rows], groups=store.subjects[rows]).export(folder / f"bundle-{version}")
    np.save(folder / "signal.npy", np.hstack(windows[store.subjects == people[-1]][:60]).round(2).astype(np.float32))


@contextmanager
def serving(folder: Path, *command: object) -> Iterator[Server]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    environment = os.environ | {"XDG_CACHE_HOME": str(folder), "OMP_NUM_THREADS": "1", "EEGOPS_SERVE_TOKEN": ""}
    environment["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder}/mlflow.db"
    pinned = ["taskset", "-c", CORES[0], sys.executable, "-m", *command, "--host", "127.0.0.1", "--port", port]
    with (folder / "server.log").open("w") as log:
        process = psutil.Popen(list(map(str, pinned)), env=environment, stdout=log, stderr=subprocess.STDOUT)
    try:
        deadline = time.monotonic() + 180
        while not _accepts(port):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit((folder / "server.log").read_text())
            time.sleep(0.2)
        yield Server(port, process)
    finally:
        for each in (*process.children(recursive=True), process):
            with suppress(psutil.NoSuchProcess):
                each.terminate()
        process.wait()


def _accepts(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def p99_ms(seconds: list[float]) -> float:
    return 1000 * float(np.quantile(seconds, 0.99))


def time_requests(server: Server, path: str, body: bytes, seconds: float, n_clients: int) -> dict[str, float]:
    """Each client asks again as soon as it is answered."""

    def client(for_s: float) -> list[float]:
        connection, waits, end_s = http.client.HTTPConnection("127.0.0.1", server.port), [], time.monotonic() + for_s
        while (sent_s := time.monotonic()) < end_s:
            connection.request("POST", path, body, {"Content-Type": "application/json"})
            answer = connection.getresponse()
            assert b"p_task" in (text := answer.read()), text
            waits.append(time.monotonic() - sent_s)
        return waits

    client(1.0)
    cpu_s = server.cpu_s()
    with ThreadPoolExecutor(n_clients) as clients:
        waits = [wait for own in clients.map(client, [seconds] * n_clients) for wait in own]
    cpu_ms = 1000 * (server.cpu_s() - cpu_s) / len(waits)
    return {"a second": len(waits) / seconds, "p99 ms": p99_ms(waits), "server CPU ms each": cpu_ms}


def requests(folder: Path, signal: np.ndarray, seconds: float) -> dict[str, Any]:
    window, channels = signal[:, :256].astype(float).round(2), Stew.channels
    own = orjson.dumps({"sfreq": SFREQ, "uv": dict(zip(channels, window.tolist(), strict=True))})
    table = orjson.dumps({"dataframe_split": {"columns": channels, "data": window.T.tolist()}})
    with serving(folder, "eegops.runtime.serving", folder / "bundle-1") as server:
        ours = {n: time_requests(server, "/v1/predict", own, seconds, n) for n in CLIENTS}
    shutil.rmtree(folder / "model", ignore_errors=True)
    save_model(folder / "bundle-1", folder / "model", "none")
    with serving(folder, "mlflow", "models", "serve", "-m", folder / "model", "--env-manager", "local") as server:
        theirs = {n: time_requests(server, "/invocations", table, seconds, n) for n in CLIENTS}
    return {
        f"{n} at once": {
            "eegops serve": ours[n],
            "mlflow models serve": theirs[n],
            "ratio": ours[n]["a second"] / theirs[n]["a second"],
        }
        for n in CLIENTS
    }


async def headset(port: int, chunks: list[bytes], number: int, seconds: float, *, paced: bool, **options: Any) -> Any:
    """Send a chunk every 0.25 s, or unpaced as soon as the last was answered.

    Returns an array with each row's onset, version, p_task and wait. A paced wait counts from when its chunk was due.
    """
    rows, sent_s = [], []
    async with connect(f"ws://127.0.0.1:{port}/v1/stream", proxy=None, compression=None, open_timeout=60) as stream:
        await stream.send(
            orjson.dumps({"channels": Stew.channels, "sfreq": SFREQ, "step_s": STEP_S, **options}).decode()
        )
        await stream.recv()
        await asyncio.sleep(2 + (number * 0.618) % 1 * STEP_S)  # until all are connected, and out of step
        start_s = time.monotonic()
        while time.monotonic() < start_s + seconds:
            sent_s.append(start_s + len(sent_s) * STEP_S if paced else time.monotonic())
            if paced:
                await asyncio.sleep(sent_s[-1] - time.monotonic())
            await stream.send(chunks[(number + len(sent_s) - 1) % len(chunks)])
            if len(sent_s) >= WINDOW_CHUNKS:
                while "label" not in (row := orjson.loads(await asyncio.wait_for(stream.recv(), 30))):
                    assert row["status"] != "error", row
                rows.append((row["onset_s"], row["model"]["version"], row["p_task"], time.monotonic() - sent_s[-1]))
    return np.array(rows, float)


async def crowd(port: int, signal: np.ndarray, n_streams: int, seconds: float, **options: Any) -> list[np.ndarray]:
    chunks = [chunk.astype("<f4").tobytes() for chunk in np.split(signal, signal.shape[1] // CHUNK, axis=1)]
    return await asyncio.gather(*(headset(port, chunks, number, seconds, **options) for number in range(n_streams)))


def streams(folder: Path, signal: np.ndarray, seconds: float) -> dict[str, Any]:
    stream = Bundle(folder / "bundle-1").stream(Stew.channels, SFREQ, step_s=STEP_S, smooth_s=10)
    chunks, waits, n_decisions = np.split(signal, signal.shape[1] // CHUNK, axis=1), [], 0
    stream.push(signal[:, :256])
    end_s, cpu_s = time.monotonic() + seconds, time.process_time()
    while (sent_s := time.monotonic()) < end_s:
        n_decisions += len(stream.push(chunks[len(waits) % len(chunks)]))
        waits.append(time.monotonic() - sent_s)
    plain = {"a second": n_decisions / seconds, "p99 ms": p99_ms(waits)}
    plain["CPU ms each"] = 1000 * (time.process_time() - cpu_s) / n_decisions
    with serving(folder, "eegops.runtime.serving", folder / "bundle-1") as server:
        cpu_s = server.cpu_s()
        rows = np.vstack(asyncio.run(crowd(server.port, signal, 64, seconds, paced=False, smooth_s=10)))
        ours = {"a second": len(rows) / seconds, "p99 ms": p99_ms(rows[:, 3])}
        ours["server CPU ms each"] = 1000 * (server.cpu_s() - cpu_s) / len(rows)
    return {"eegops serve, 64 streams": ours, "Stream.push": plain, "ratio": ours["a second"] / plain["a second"]}


def headsets(folder: Path, signal: np.ndarray, seconds: float) -> dict[str, Any]:
    found, most = {}, 0
    with serving(folder, "eegops.runtime.serving", folder / "bundle-1", "--max-streams", 1000) as server:
        for n_streams in range(50, 1000, 50):
            rows = np.vstack(asyncio.run(crowd(server.port, signal, n_streams, seconds, paced=True, smooth_s=10)))
            found[f"p99 ms with {n_streams}"] = slowest_ms = p99_ms(rows[:, 3])
            if slowest_ms > 100:
                break
            most = n_streams
    return found | {"within 100 ms": most}


def soak(folder: Path, signal: np.ndarray, seconds: float) -> dict[str, Any]:
    import mlflow

    client, memory_mb = mlflow.MlflowClient(*[f"sqlite:///{folder}/mlflow.db"] * 2), []
    name, looped, expected = f"soak-{time.time_ns()}", np.hstack([signal, signal[:, : 256 - CHUNK]]), []
    client.create_registered_model(name)
    for version in (1, 2):
        shutil.copytree(folder / f"bundle-{version}", (model := folder / f"{name}-{version}") / "data/bundle")
        client.create_model_version(name, model.as_uri())
        expected.append(Bundle(model / "data/bundle").predict(looped, Stew.channels, SFREQ, step_s=STEP_S))
    client.set_registered_model_alias(name, "champion", "1")

    async def promote_and_measure(server: Server) -> None:
        for tick in range(1, 120):
            await asyncio.sleep(seconds / 120)
            memory_mb.append(server.process.memory_info().rss / 2**20)
            if tick % 20 == 0:
                await asyncio.to_thread(client.set_registered_model_alias, name, "champion", str(1 + tick // 20 % 2))

    async def run(server: Server) -> list[np.ndarray]:
        both = await asyncio.gather(crowd(server.port, signal, 100, seconds, paced=True), promote_and_measure(server))
        return both[0]

    with serving(folder, "eegops.runtime.serving", f"models:/{name}@champion", "--log", folder / "log") as server:
        found = asyncio.run(run(server))
    p_task, n_lost, n_wrong = np.array([each.probabilities[:, 1] for each in expected]), 0, 0
    for number, rows in enumerate(found):
        places = np.round(rows[:, 0] / STEP_S).astype(int)
        n_lost += len(set(range(len(rows))) - set(places))
        right = p_task[rows[:, 1].astype(int) - 1, (number + places) % p_task.shape[1]]
        n_wrong += int((~np.isclose(rows[:, 2], right, atol=1e-4, equal_nan=True)).sum())
    rows, first_s = np.vstack(found), min(60, seconds / 2)
    n_ticks = round(120 * first_s / seconds)
    return {
        "rows": len(rows),
        "rows if the machine keeps up": len(found) * (round(seconds / STEP_S) + 2 - WINDOW_CHUNKS),
        "lost": n_lost,
        "wrong": n_wrong,
        "swaps that every stream saw": min(int(np.count_nonzero(np.diff(own[:, 1]))) for own in found),
        "p99 ms, first minute": p99_ms(rows[rows[:, 0] < first_s, 3]),
        "p99 ms, throughout": p99_ms(rows[:, 3]),
        "most MB, first minute": max(memory_mb[:n_ticks]),
        "most MB, last minute": max(memory_mb[-n_ticks:]),
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    arguments.add_argument("--seconds", type=float, default=10, help="of each measurement")
    arguments.add_argument("--minutes", type=float, default=20, help="of the soak")
    arguments.add_argument("--keep", type=Path, help="a folder in which to keep the models for the next run")
    options = arguments.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        arguments.error(f"there is no part {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as temporary:
        if not ((folder := (options.keep or Path(temporary)).resolve()) / "signal.npy").exists():
            make_models(options.data, folder)
        os.sched_setaffinity(0, CORES[-1:])
        signal, result = np.load(folder / "signal.npy"), {}
        for part in (requests, streams, headsets, soak):
            if part.__name__ in (options.parts or PARTS):
                result[part.__name__] = part(folder, signal, 60 * options.minutes if part is soak else options.seconds)
    show(result, as_json=options.json)


if __name__ == "__main__":
    main()
