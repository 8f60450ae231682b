"""Adding a C library to a bundle, and checking it against that bundle on this machine and on an emulated chip."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.export import cortex
from eegops.export.c_host import ToolError, find_compiler, run_on_host
from eegops.export.c_library import C_FOLDER, CLibrary, write_c_library
from eegops.export.c_reference import Mismatch, Reference, faulty_windows
from eegops.export.c_source import NotCovered
from eegops.runtime.bundle import Bundle
from eegops_models.contract import Network, SpikingExport, SpikingNetwork

ON_CHIP = "c on cortex-m4"
_EMULATED_WINDOWS = 16


@dataclass
class CExport:
    """What became of a model's C library."""

    checks: dict[str, str] = field(default_factory=dict)
    """Under ``C_FOLDER`` and ``ON_CHIP``: how it was verified, or why it was not written or not run."""
    library: CLibrary | None = None
    refusal: str | None = None
    """Why there is no library."""
    emulated: cortex.Emulated | None = None

    @property
    def least_flash_bytes(self) -> int:
        """The size of the library's tables, which is known without a compiler."""
        return self.library.table_bytes if self.library else 0

    @property
    def least_ram_bytes(self) -> int:
        """The size of the library's large buffers, which is known without a compiler."""
        return self.library.buffer_bytes if self.library else 0


def export_c(
    folder: Path, network: Network | SpikingExport, windows_uv: NDArray[np.float32], *, emulate: bool, version: int = 0
) -> CExport:
    """Write the C library into the bundle in ``folder``, and run it wherever the tools for that are installed.

    Parameters
    ----------
    folder : Path
        The bundle of ``network``.
    network : Network
        The trained network.
    windows_uv : array, shape (n_windows, n_channels, n_samples)
        Real windows in µV, on which the library must give the bundle's answers. Six faulty ones are added.
    emulate : bool
        Whether also to build it for a Cortex-M4F, and to run and measure it in QEMU.
    version : int
        The model's version in the registry, which the library's symbols carry beside its name.

    Returns
    -------
    CExport
        A dense library that rounds too differently from the ONNX graph is removed again, with that reason.

    Raises
    ------
    UserError
        If a spiking library, which must be exact, gives other answers.
    """
    bundle, model = Bundle(folder), network.export() if isinstance(network, SpikingNetwork) else network
    try:
        library = write_c_library(folder / C_FOLDER, model, bundle.manifest, version=version)
    except NotCovered as reason:
        return _refused(str(reason))
    reference = Reference(bundle.screen, model if isinstance(model, SpikingExport) else bundle.predict_windows)
    try:
        return _verified(library, reference, windows_uv, emulate=emulate)
    except Mismatch as mismatch:
        shutil.rmtree(library.folder)
        if library.dense:
            return _refused(f"It failed its check: {mismatch}")
        raise UserError(f"parity fails: {mismatch}") from mismatch


def _refused(reason: str) -> CExport:
    return CExport({C_FOLDER: f"Not written. {reason}"}, refusal=reason)


def _verified(library: CLibrary, reference: Reference, windows_uv: NDArray[np.float32], *, emulate: bool) -> CExport:
    result = CExport({C_FOLDER: "Not run: there is no C compiler."}, library)
    faulty = faulty_windows(windows_uv[0])
    if compiler := find_compiler():
        many = np.concatenate([windows_uv, faulty])
        try:
            on_host = run_on_host(library, many, compiler)
        except ToolError as error:
            raise Mismatch(str(error)) from error
        result.checks[C_FOLDER] = reference.check(on_host, many, "this machine")
    if emulate and (missing := cortex.missing_tools()):
        result.checks[ON_CHIP] = f"Not run or measured, for lack of {', '.join(missing)}."
    elif emulate:
        few = np.concatenate([windows_uv[:: -(-len(windows_uv) // _EMULATED_WINDOWS)], faulty])
        try:
            result.emulated = cortex.emulate(library, few)
        except ToolError as error:
            result.checks[ON_CHIP] = f"Not run or measured: {error}"
        else:
            result.checks[ON_CHIP] = reference.check(result.emulated.results, few, "an emulated Cortex-M4")
    return result
