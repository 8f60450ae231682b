"""A bundle's model file and C library, described for the assessment of targets."""

from pathlib import Path

from eegops.export.c_export import export_c
from eegops.export.c_library import C_FOLDER
from eegops.preparation.windows import LabelledWindows
from eegops.records import RunRecord
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE
from eegops.targets.assessment import CompiledCosts, Library, ShippedFile
from eegops_models.contract import Network, SpikingNetwork

_C_WINDOWS = 64


def model_file(folder: Path, record: RunRecord) -> ShippedFile:
    """Describe the floating-point model file of the bundle in ``folder``."""
    name = WEIGHTS_FILE if record.costs and record.costs.spiking else ONNX_FILE
    return ShippedFile(name, (folder / name).stat().st_size)


def add_c_library(
    folder: Path, network: Network, data: LabelledWindows, *, emulate: bool, version: int
) -> tuple[Library | str, dict[str, str]]:
    """Write and verify the bundle's C library. Returns it, or why there is none, and what its checks found."""
    made = export_c(folder, network, data.sample(_C_WINDOWS), emulate=emulate, version=version)
    if made.refusal:
        return made.refusal, made.checks
    run = made.emulated
    compiled = CompiledCosts(run.instructions, run.most_in_a_sample, run.flash_bytes, run.ram_bytes) if run else None
    file = ShippedFile(f"{C_FOLDER}/", made.least_flash_bytes, eight_bit=isinstance(network, SpikingNetwork))
    return Library(file, made.least_ram_bytes, compiled), made.checks
