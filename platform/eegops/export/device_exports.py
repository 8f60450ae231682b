"""A spiking network's exports for devices, each run by its own consumer before it may leave."""

from dataclasses import dataclass, field
from pathlib import Path

from eegops.export import cortex
from eegops.export.c_export import export_c
from eegops.export.nir_graph import NIR_FILE, check_nir, not_expressible, write_nir
from eegops.preparation.windows import LabelledWindows
from eegops_models.contract import SpikingExport

_N_WINDOWS = 16


@dataclass
class DeviceExports:
    checks: dict[str, str] = field(default_factory=dict)
    """For each export, how it was verified, or why it was not written or not run."""
    emulated: cortex.Emulated | None = None


def write_device_exports(
    folder: Path, exported: SpikingExport, data: LabelledWindows, *, emulate: bool
) -> DeviceExports:
    result, windows, description = DeviceExports(), data.sample(_N_WINDOWS), data.description
    if refusal := not_expressible(exported):
        result.checks[NIR_FILE] = f"Not written. {refusal}"
    else:
        write_nir(folder / NIR_FILE, exported, description.sfreq)
        n_spikes = check_nir(folder / NIR_FILE, exported, windows)
        result.checks[NIR_FILE] = f"snnTorch loaded it and gave the same {n_spikes:,} spikes on {_N_WINDOWS} windows."
    c_export = export_c(folder, exported, windows, emulate=emulate)
    return DeviceExports(result.checks | c_export.checks, c_export.emulated)
