"""Reusing an earlier run's ONNX graph with new weights. Exporting takes longer than fitting a linear model."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import onnx
from filelock import FileLock

from eegops.export.fold_graphs import with_weights
from eegops.export.onnx_graph import whole_graph
from eegops.export.parity import TOLERANCE
from eegops.files import replacing_folder
from eegops.pipeline.code_version import code_digest, is_built_in
from eegops.pipeline.jobs import Job
from eegops.preparation.store import Store
from eegops.records import NETWORK_FILE, digest
from eegops.runtime.bundle import ONNX_FILE
from eegops.runtime.engines import onnx_engine
from eegops.training.networks import load_network, save_weights, window_probabilities
from eegops_models.contract import Network

_MOST_KEPT = 20
_CHECKED_WINDOWS = 32


def graph_of(job: Job, store: Store, network: Network) -> onnx.ModelProto:
    """The network's graph. A kept one is used only if, with these weights, it gives the network's probabilities."""
    recipe = job.spec.recipe
    if job.graphs is None or not is_built_in(recipe):
        return whole_graph(network)
    structure = (recipe.family, recipe.options, repr(network.signal), code_digest(), job.spec.lineage.libraries)
    folder, lock = job.graphs / digest(*structure), FileLock(job.graphs.with_suffix(".lock"))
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
        _keep(graph, network, folder)
    return graph


def _keep(graph: onnx.ModelProto, network: Network, folder: Path) -> None:
    with replacing_folder(folder) as new:
        onnx.save(graph, new / ONNX_FILE)
        save_weights(network, new / NETWORK_FILE)
    for old in sorted(folder.parent.iterdir(), key=lambda path: path.stat().st_mtime)[:-_MOST_KEPT]:
        shutil.rmtree(old)
