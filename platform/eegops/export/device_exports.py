"""A spiking network's exports for devices, each run by its own consumer before it may leave."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.export import cortex
from eegops.export.c_library import C_FOLDER, scores_on_host, write_c_library
from eegops.export.integer import IntegerNetwork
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
    if exported.kind != "feedforward":
        result.checks[C_FOLDER] = "Not written. The C library runs feed-forward networks only."
        return result

    write_c_library(folder / C_FOLDER, exported, description)
    expected = IntegerNetwork.of(exported, description.window_samples).scores(exported, windows)
    on_host = scores_on_host(folder / C_FOLDER, windows)
    result.checks[C_FOLDER] = (
        "Not run: there is no C compiler." if on_host is None else _same(on_host, expected, "this machine")
    )
    if emulate and (missing := cortex.missing_tools()):
        result.checks["c on cortex-m4"] = f"Not run or measured, for lack of {', '.join(missing)}."
    elif emulate:
        result.emulated = cortex.emulate(folder / C_FOLDER, windows, int(exported.constants["levels_per_uv"]))
        result.checks["c on cortex-m4"] = _same(result.emulated.scores, expected, "an emulated Cortex-M4")
    return result


def _same(scores: NDArray[np.int64], expected: NDArray[np.int64], where: str) -> str:
    if not np.array_equal(scores, expected):
        raise UserError(f"parity fails: on {where} the C library's scores differ from the integer reference's.")
    return f"Bit-exact with the integer reference on {len(expected)} windows, on {where}."
