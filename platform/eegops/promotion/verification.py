"""Writing and running every file that a promoted bundle ships, and measuring it for each target."""

import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import onnx

from eegops.config.promotion import Promotion
from eegops.evaluation.metrics import pooled_interval, score
from eegops.evaluation.outcome import Outcome
from eegops.evaluation.significance import corrected_test
from eegops.export.c_library import C_FOLDER
from eegops.export.eight_bit import INT8_ONNX_FILE, INT8_WEIGHTS_FILE, spiking_content, spiking_engine
from eegops.export.onnx_int8 import RANGE_WINDOWS, quantise
from eegops.export.onnx_parts import GraphParts
from eegops.export.parity import N_WINDOWS, Parity, Predict, check_parity, check_reference
from eegops.promotion.fold_exports import export_folds
from eegops.promotion.registered_run import RegisteredRun
from eegops.promotion.shipped_files import add_c_library, model_file
from eegops.records import PER_PERSON, Costs
from eegops.reports.bundle_report import EightBit, Report
from eegops.runtime.bundle import ONNX_FILE, Bundle
from eegops.runtime.engines import onnx_engine
from eegops.targets.assessment import Library, ModelFootprint, ShippedFile, TargetReport, assess, battery_life
from eegops.targets.latency import measure_latency
from eegops.targets.operations import COUNTED_WINDOWS
from eegops.targets.profiles import EnergyConstants, Profile
from eegops.targets.quantities import Quantity, counted
from eegops.training.networks import window_probabilities
from eegops_models.contract import Network, SpikingNetwork

MOST_EIGHT_BIT_LOSS = 0.05
"""The most held-out balanced accuracy that an 8-bit file may lose and still be put in the bundle."""
MOST_EIGHT_BIT_DIFFERENCE = 0.1
"""The largest mean difference allowed between the shipped 8-bit file's probabilities and the model's."""
_SIMULATED_WINDOWS = 16


def build_report(
    folder: Path, run: RegisteredRun, profiles: Mapping[str, Profile], settings: Promotion
) -> tuple[Report, ModelFootprint]:
    """Add the other exports to the bundle in ``folder``, then verify and measure them all."""
    bundle, network, record, store = Bundle(folder), run.network(), run.record, run.store
    assert record.costs is not None
    parity, checks = _check_final(bundle, network, run)
    emulate = any(profile.cortex_m4 for profile in profiles.values())
    with ThreadPoolExecutor(1) as pool:  # the compiler works meanwhile
        compiling = pool.submit(
            add_c_library, folder, run.network(), store, emulate=emulate, version=run.version.number
        )
        int8, run_int8 = _add_eight_bit(folder, bundle, network, run, checks)
        library, library_checks = compiling.result()
    if isinstance(library, Library) and library.tables.eight_bit and not int8:
        shutil.rmtree(folder / C_FOLDER)
        library = "It would hold the 8-bit weights, which failed their check."
        library_checks = {C_FOLDER: f"Left out. {library}"}
    if isinstance(network, SpikingNetwork):
        from eegops.export.nir_graph import NIR_FILE, export_nir  # slow to import

        checks[NIR_FILE] = export_nir(folder, network.export(), bundle.sfreq, store.sample(_SIMULATED_WINDOWS))

    full = model_file(folder, record)
    small = ShippedFile(int8.file, int8.size_bytes, eight_bit=True) if int8 else None
    footprint = ModelFootprint(record.costs, record.spec.experiment_settings.window_s, full, small, library)
    constants = EnergyConstants(settings.energy_pj)
    targets = {name: assess(footprint, profile, constants) for name, profile in profiles.items()}
    battery_life(next(iter(targets.values())), settings.battery_mwh, settings.device_mw)
    _add_latency(targets, profiles, bundle, network, None if record.costs.spiking else run_int8, run)
    for target in targets.values():
        if target.file and not target.eight_bit:
            target.balanced_accuracy, target.ci95 = record.scores["balanced_accuracy"], record.ci95
        elif target.file and int8:
            target.balanced_accuracy, target.ci95 = int8.scores["balanced_accuracy"], int8.ci95
    report = Report(
        experiment=record.spec.registered_name,
        version=run.version.number,
        model=record.spec.model,
        protocol=record.spec.evaluation.protocol,
        **record.model_dump(include={"scores", "ci95", "ci95_per_person", "n_subjects", "n_parameters", "stress"}),
        p_value=record.p_value,
        size_bytes=full.size_bytes,
        int8=int8,
        parity=parity,
        checks=checks | library_checks,
        operations=_operations(record.costs),
        targets=targets,
        lineage=bundle.manifest["lineage"] | {"version": run.version.number},
    )
    return report, footprint


def _check_final(bundle: Bundle, network: Network, run: RegisteredRun) -> tuple[Parity, dict[str, str]]:
    """Check the bundle against the rebuilt network and the stored training outputs.

    Both matter, because the other exports are made from ``network``.
    """
    parity, stored = check_parity(bundle, network, run.store), run.final_outputs
    if not stored or not stored.are_of(run.store):
        return parity, {"final model": "Compared with its rebuilt network only: no outputs on these windows were kept."}
    found = check_reference(bundle, stored.reference(run.store), device=run.record.spec.device)
    largest = max(found.max_difference.values())
    finding = f"Within {largest:.1e} of its outputs in training, on {found.n_windows} windows."
    return parity, {"final model": finding}


def _add_eight_bit(
    folder: Path, bundle: Bundle, network: Network, run: RegisteredRun, checks: dict[str, str]
) -> tuple[EightBit, Predict] | tuple[None, None]:
    """Check and score the folds' exports, and add the 8-bit file if it is good enough. Findings go to ``checks``."""
    spiking = isinstance(network, SpikingNetwork)
    graph = None if spiking else GraphParts.of(onnx.load(folder / ONNX_FILE), run.store.sample(2))
    folds = export_folds(run, network, graph)
    checks["folds"] = folds.finding
    if not folds.eight_bit:
        return None, None
    path, run_file = _write_eight_bit(folder, network, graph, run)
    int8, checks[path.name] = _check_eight_bit(path, run_file, bundle, folds.eight_bit, run)
    return (int8, run_file) if int8 else (None, None)


def _write_eight_bit(
    folder: Path, network: Network, graph: GraphParts | None, run: RegisteredRun
) -> tuple[Path, Predict]:
    """Write the 8-bit file, and return its path and a predictor loaded from it.

    Its ranges are measured on all subjects, since the final model was trained on all.
    """
    if isinstance(network, SpikingNetwork):
        (path := folder / INT8_WEIGHTS_FILE).write_bytes(spiking_content(network))
        return path, spiking_engine(path.read_bytes(), network)
    assert graph is not None
    head = quantise(graph.head, graph.features_of(run.store.sample(RANGE_WINDOWS)))
    assert head is not None  # since the folds' graphs have layers to quantise
    (path := folder / INT8_ONNX_FILE).write_bytes(graph.with_head(head).SerializeToString())
    return path, onnx_engine(path)


def _check_eight_bit(
    path: Path, run_file: Predict, bundle: Bundle, held_out: Outcome, run: RegisteredRun
) -> tuple[EightBit | None, str]:
    """Run the 8-bit file, and remove it if it is not nearly as good as the model. Returns the finding too."""
    windows = run.store.sample(N_WINDOWS if path.name == INT8_ONNX_FILE else _SIMULATED_WINDOWS)
    difference = float(np.abs(run_file(windows) - bundle.predict_windows(windows)).mean())
    loss = run.record.scores["balanced_accuracy"] - held_out.balanced_accuracy
    finding = (
        f"On {len(windows)} windows its probabilities differ from the model's by {difference:.2g} on average. "
        f"In 8 bits the folds' models score {held_out.balanced_accuracy:.3f}."
    )
    if not (difference <= MOST_EIGHT_BIT_DIFFERENCE and loss <= MOST_EIGHT_BIT_LOSS):
        path.unlink()
        limits = f"A difference of {MOST_EIGHT_BIT_DIFFERENCE:g} and a loss of {MOST_EIGHT_BIT_LOSS:g} are allowed."
        return None, f"Left out. {finding} {limits}"
    people = held_out.person_scores()
    kept = EightBit(
        file=path.name,
        size_bytes=path.stat().st_size,
        scores=score(held_out) | {PER_PERSON: people.score},
        ci95=pooled_interval(held_out),
        ci95_per_person=people.ci95,
        p_value=corrected_test(held_out).p_value,
        cost=loss,
    )
    return kept, finding


def _add_latency(
    targets: dict[str, TargetReport],
    profiles: Mapping[str, Profile],
    bundle: Bundle,
    network: Network,
    run_int8: Predict | None,
    run: RegisteredRun,
) -> None:
    """Time each file on this machine. The target ``cpu`` gets all the times, whether it was asked for or not."""
    engines: dict[str, tuple[str, Predict]] = {
        "": ("the numpy simulator" if isinstance(network, SpikingNetwork) else "onnxruntime", bundle.engine),
        **({"int8_": ("onnxruntime", run_int8)} if run_int8 else {}),
        "pytorch_": ("PyTorch", partial(window_probabilities, network)),
    }
    measured = measure_latency(engines, run.store)
    for name, profile in profiles.items():
        if profile.this_machine and (target := targets[name]).file:
            prefix = "int8_" * target.eight_bit
            own = {key: figure for key, figure in measured.items() if key.startswith(f"{prefix}latency")}
            target.figures |= {key.removeprefix(prefix): figure for key, figure in own.items()}
    targets.setdefault("cpu", TargetReport()).figures.update(measured)


def _operations(costs: Costs) -> dict[str, Quantity]:
    if not costs.spiking:
        source = "matrix products and convolutions; element-wise work and comparisons are left out"
        return {name: counted(count, source) for name, count in costs.operations.items()}
    counts = {**costs.operations, "spikes": costs.spikes}
    return {name: counted(n, f"mean of {COUNTED_WINDOWS} prepared windows") for name, n in counts.items() if n}
