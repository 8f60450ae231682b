"""Verifying and measuring every export of a model that is about to be promoted."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from eegops.config.promotion import Promotion
from eegops.export.device_exports import DeviceExports, write_device_exports
from eegops.export.eight_bit import write_eight_bit
from eegops.export.parity import check_parity
from eegops.preparation.store import Store
from eegops.records import Costs, RunRecord
from eegops.reports.bundle_report import EightBit, Report
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE, Bundle
from eegops.runtime.engines import onnx_engine
from eegops.targets.assessment import CompiledCosts, ModelFootprint, TargetReport, assess
from eegops.targets.latency import measure_latency
from eegops.targets.operations import COUNTED_WINDOWS
from eegops.targets.profiles import EnergyConstants, Profile
from eegops.targets.quantities import Quantity, counted
from eegops.training.networks import window_probabilities
from eegops_models.contract import Network, SpikingNetwork


def build_report(
    folder: Path,
    network: Network,
    store: Store,
    record: RunRecord,
    version: int,
    profiles: Mapping[str, Profile],
    settings: Promotion,
) -> Report:
    """Add the other exports to the bundle in ``folder``, then verify and measure them all."""
    bundle, devices, costs = Bundle(folder), DeviceExports(), record.costs
    assert costs is not None
    parity, small = check_parity(bundle, network, store), write_eight_bit(folder, network, store)
    engines: dict[str, Any] = {"": ("the numpy simulator" if costs.spiking else "onnxruntime", bundle.engine)}
    if isinstance(network, SpikingNetwork):
        emulate = any(profile.cortex_m4 for profile in profiles.values())
        devices = write_device_exports(folder, network.export(), store, emulate=emulate)
    elif small:
        engines["int8_"] = ("onnxruntime", onnx_engine(small))
    engines["pytorch_"] = ("PyTorch", partial(window_probabilities, network))

    size = (folder / (WEIGHTS_FILE if costs.spiking else ONNX_FILE)).stat().st_size
    int8 = EightBit(file=small.name, size_bytes=small.stat().st_size) if small else None
    run = devices.emulated
    compiled = CompiledCosts(run.instructions, run.most_in_a_sample, run.flash_bytes, run.ram_bytes) if run else None
    footprint = ModelFootprint(
        costs, record.spec.experiment_settings.window_s, min(size, int8.size_bytes) if int8 else size, compiled
    )
    constants = EnergyConstants(settings.energy_pj)
    targets = {name: assess(footprint, profile, constants, settings.battery_mwh) for name, profile in profiles.items()}
    for name, target in targets.items():
        if name != "cpu" and target.figures:
            target.notes.append("Nothing was run on a real chip.")
    # Whatever the targets, this machine is the one place where time can be measured.
    targets.setdefault("cpu", TargetReport()).figures.update(measure_latency(engines, store))
    return Report(
        experiment=record.spec.experiment,
        version=version,
        model=record.spec.model,
        protocol=record.spec.evaluation.protocol,
        **record.model_dump(include={"scores", "ci95", "n_subjects", "n_parameters"}),
        size_bytes=size,
        int8=int8,
        parity=parity,
        checks=devices.checks,
        operations=_operations(costs),
        targets=targets,
        lineage=bundle.manifest["lineage"] | {"version": version},
    )


def _operations(costs: Costs) -> dict[str, Quantity]:
    if not costs.spiking:
        source = "matrix products and convolutions; element-wise work and comparisons are left out"
        return {name: counted(count, source) for name, count in costs.operations.items()}
    counts = {**costs.operations, "spikes": costs.spikes}
    return {name: counted(n, f"mean of {COUNTED_WINDOWS} prepared windows") for name, n in counts.items() if n}
