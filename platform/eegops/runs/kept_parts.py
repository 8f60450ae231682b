"""Reusing the parts of an earlier run's bundle that training does not change: its graph, and its signal's profile.

Each takes longer to make than a linear model takes to fit.
"""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from filelock import FileLock

from eegops.export.bundle import fit_signal_entries
from eegops.export.fold_graphs import with_weights
from eegops.export.onnx_graph import whole_graph
from eegops.export.parity import TOLERANCE
from eegops.files import replacing_folder, write_text
from eegops.preparation.store import Store
from eegops.preparation.windows import LabelledWindows
from eegops.records import NETWORK_FILE, digest
from eegops.runs.code_version import code_digest, is_built_in
from eegops.runs.jobs import Job
from eegops.runtime.bundle import ONNX_FILE
from eegops.runtime.engines import onnx_engine
from eegops.training.networks import load_network, save_weights, window_probabilities
from eegops_models.contract import Network

_MOST_KEPT = 20
_CHECKED_WINDOWS = 32
_SIGNAL_FILE = "entries.txt"


def graph_of(job: Job, store: Store, network: Network) -> onnx.ModelProto:
    """The network's graph. A kept one is used only if, with these weights, it gives the network's probabilities."""
    recipe = job.spec.recipe
    if job.kept is None or not is_built_in(recipe):
        return whole_graph(network)
    structure = (recipe.family, recipe.options, repr(network.signal), code_digest(), job.spec.lineage.libraries)
    folder, lock = job.kept / "graphs" / digest(*structure), FileLock(job.kept / "graphs.lock")
    with suppress(Exception):  # there is none, or it is damaged
        with lock:
            graph = onnx.load(folder / ONNX_FILE)
            earlier = load_network(recipe, store.description, folder / NETWORK_FILE)
        if swapped := with_weights(graph, earlier, network):
            windows = store.sample(_CHECKED_WINDOWS)
            found = onnx_engine(swapped.SerializeToString())(windows)
            if np.abs(found - window_probabilities(network, windows)).max() <= TOLERANCE:
                return swapped
    graph = whole_graph(network)
    with lock:
        with replacing_folder(folder) as new:
            onnx.save(graph, new / ONNX_FILE)
            save_weights(network, new / NETWORK_FILE)
        _remove_oldest(folder.parent)
    return graph


def signal_entries_of(job: Job, data: LabelledWindows) -> dict[str, Any]:
    """``fit_signal_entries`` of the job's store. If another job is fitting them, wait for it."""
    if job.kept is None:
        return fit_signal_entries(data)
    identity = (data.description.model_dump(mode="json"), code_digest(), job.spec.lineage.libraries)
    path = job.kept / "signals" / digest(*identity) / _SIGNAL_FILE
    with FileLock(job.kept / "signals.lock"):
        with suppress(OSError, ValueError):  # there are none, or they are damaged
            checksum, _, text = path.read_text().partition("\n")
            if checksum == digest(text):
                return dict(json.loads(text))
        entries = fit_signal_entries(data)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, f"{digest(text := json.dumps(entries))}\n{text}")
        _remove_oldest(path.parents[1])
    return entries


def _remove_oldest(parent: Path) -> None:
    for old in sorted(parent.iterdir(), key=lambda path: path.stat().st_mtime)[:-_MOST_KEPT]:
        shutil.rmtree(old)
