"""Exporting each fold's model, to check it against the scored probabilities and to score it in 8 bits."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.outcome import Outcome
from eegops.export.eight_bit import quick_spiking_engine
from eegops.export.fold_graphs import fold_head
from eegops.export.onnx_int8 import RANGE_WINDOWS, quantise
from eegops.export.onnx_parts import GraphParts
from eegops.export.parity import Predict, from_raw_windows
from eegops.export.stored_outputs import check_fold
from eegops.promotion.registered_run import RegisteredRun
from eegops.runtime.engines import onnx_engine
from eegops_models.contract import Network, SpikingNetwork

_BATCH = 256


@dataclass(frozen=True)
class FoldExports:
    finding: str
    """A sentence on how closely the exports agree with the probabilities that were scored."""
    eight_bit: Outcome | None
    """The 8-bit models' predictions for their test subjects, or None if there is no 8-bit form."""


def export_folds(run: RegisteredRun, final: Network, graph: GraphParts | None) -> FoldExports:
    """Export each fold's model, check its parity, and predict its test windows in 8 bits.

    ``graph`` is the final model's, or None for a spiking model. Each fold's quantisation ranges are measured on that
    fold's training subjects.
    """
    store, references, differences, probabilities = run.store, run.fold_references(), [], []
    for number, fold in enumerate(run.folds, 1):
        network = run.network(number)
        if graph:
            exported, eight_bit = _dense_forms(graph, final, network, store.sample(RANGE_WINDOWS, fold.train))
        else:
            assert isinstance(network, SpikingNetwork)
            exported, eight_bit = from_raw_windows(network), quick_spiking_engine(copy.deepcopy(network))
        differences.append(check_fold(number, exported, references[number - 1], run.record.spec.device))
        if eight_bit:
            batches = np.array_split(fold.test, -(-len(fold.test) // _BATCH))
            probabilities += [eight_bit(np.asarray(store.windows[batch])) for batch in batches]
    finding = (
        f"Exported, the {len(differences)} folds' models are within {max(differences):.1e} "
        "of the probabilities that were scored."
    )
    tests = np.concatenate([fold.test for fold in run.folds])
    return FoldExports(finding, Outcome.of(store, tests, np.concatenate(probabilities)) if probabilities else None)


def _dense_forms(
    graph: GraphParts, final: Network, fold: Network, training_windows: NDArray[np.float32]
) -> tuple[Predict, Predict | None]:
    """Make a fold's floating-point and 8-bit predictors, on the shipped front. The second may be None."""
    features = graph.features_of(training_windows)
    head, run_head = fold_head(graph.head, final, fold, features[:8])
    small = quantise(head, features)
    return graph.behind_front(run_head), graph.behind_front(onnx_engine(small.SerializeToString())) if small else None
