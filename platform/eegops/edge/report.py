"""The report of a promoted model: its scores, its parity, and what it costs on each target."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from eegops.config.schema import Promotion
from eegops.edge.device_exports import DeviceExports, write_device_exports
from eegops.edge.eight_bit import write_eight_bit
from eegops.edge.figures import Figure, counted
from eegops.edge.latency import measure_latency
from eegops.edge.operations import COUNTED_WINDOWS
from eegops.edge.parity import Parity, check_parity
from eegops.edge.profiles import EnergyConstants, Profile
from eegops.edge.targets import Subject, TargetReport, assess
from eegops.preparation.store import Store
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE, Bundle
from eegops.runtime.engines import onnx_engine
from eegops.training.job import Costs, Record
from eegops.training.networks import window_probabilities
from eegops_models.contract import Network, SpikingNetwork

FORMAT_VERSION = 1


class EightBit(BaseModel):
    file: str
    size_bytes: int
    scores: dict[str, float] = {}
    """Of each fold's model, quantised, on its held-out subjects."""
    cost: float | None = None
    """The balanced accuracy that quantising loses."""


class Report(BaseModel):
    format_version: int = FORMAT_VERSION
    experiment: str
    version: int
    model: str
    protocol: str
    scores: dict[str, float]
    ci95: tuple[float, float]
    n_subjects: int
    n_parameters: int
    size_bytes: int
    int8: EightBit | None
    parity: Parity
    checks: dict[str, str]
    operations: dict[str, Figure]
    targets: dict[str, TargetReport]
    gates: dict[str, str] = {}
    lineage: dict[str, Any]


def build_report(
    folder: Path,
    network: Network,
    store: Store,
    record: Record,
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
    subject = Subject(
        costs, record.spec.windows.window_s, min(size, int8.size_bytes) if int8 else size, devices.emulated
    )
    constants = EnergyConstants(settings.energy_pj)
    targets = {name: assess(subject, profile, constants, settings.battery_mwh) for name, profile in profiles.items()}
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


def _operations(costs: Costs) -> dict[str, Figure]:
    if not costs.spiking:
        source = "matrix products and convolutions; element-wise work and comparisons are left out"
        return {name: counted(count, source) for name, count in costs.operations.items()}
    counts = {**costs.operations, "spikes": costs.spikes}
    return {name: counted(n, f"mean of {COUNTED_WINDOWS} prepared windows") for name, n in counts.items() if n}
