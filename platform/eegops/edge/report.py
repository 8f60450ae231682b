"""The report of a promoted model: its scores, its parity, and what it costs on each target."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from eegops.config.schema import Promotion
from eegops.edge.figures import Figure
from eegops.edge.latency import measure_latency
from eegops.edge.operations import count_operations
from eegops.edge.parity import Parity, check_parity
from eegops.edge.targets import TARGETS, EnergyConstants, TargetReport
from eegops.preparation.store import Store
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE, Bundle
from eegops.training.job import Record
from eegops_models.contract import Network

FORMAT_VERSION = 1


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
    parity: Parity
    operations: dict[str, Figure]
    targets: dict[str, TargetReport]
    lineage: dict[str, Any]


def build_report(
    folder: Path, network: Network, store: Store, record: Record, version: int, settings: Promotion
) -> Report:
    """Verify and measure the bundle in ``folder``. Raises if it does not answer as ``network`` does."""
    bundle = Bundle(folder)
    parity = check_parity(bundle, network, store)
    operations = count_operations(network, store)
    counts = {name: figure.value for name, figure in operations.items()}
    targets = {name: TARGETS[name](counts, EnergyConstants(settings.energy_pj)) for name in settings.targets}
    # Whatever the targets, this machine is the one place where time can be measured.
    targets.setdefault("cpu", TargetReport()).figures.update(measure_latency(bundle, store))
    return Report(
        experiment=record.spec.experiment,
        version=version,
        model=record.spec.model,
        protocol=record.spec.evaluation.protocol,
        **record.model_dump(include={"scores", "ci95", "n_subjects", "n_parameters"}),
        size_bytes=(folder / (WEIGHTS_FILE if "spiking" in bundle.manifest else ONNX_FILE)).stat().st_size,
        parity=parity,
        operations=operations,
        targets=targets,
        lineage=bundle.manifest["lineage"],
    )
