"""Compiling a C library with this machine's compiler, and running it on windows."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from eegops.errors import UserError
from eegops.export.c_library import CLibrary
from eegops.export.c_source import LIBRARY, SOURCES
from eegops_models.spiking.encoder import LEVELS_PER_UV

STRICT = ("-std=c99", "-Wall", "-Wextra")
OBJECTS = tuple(name.replace(".c", ".o") for name in LIBRARY)
HARNESS = SOURCES / "harness.c"
FLAG_NAMES = ("", "missing", "too-small", "too-large", "flat", "artefact", "unfamiliar")
"""In the order of the flags' numbers in ``eegops.h``."""
_TIMEOUT_S = 300


class ToolError(UserError):
    """A compiler, an emulator or a built program failed."""


@dataclass(frozen=True)
class Results:
    """What a library gave, one row a window."""

    scores: NDArray[np.int64]
    probabilities: NDArray[np.float64]
    labels: NDArray[np.int64]
    flags: NDArray[np.str_]
    lost: NDArray[np.bool_]
    """``[windows, channels]``: the electrodes that never moved."""
    ticks: NDArray[np.int64]
    """On the emulated board, the timer ticks that the whole window took, and that its slowest sample took."""


def run_tool(*command: str | Path, folder: Path, given: str = "") -> str:
    """Run a command in ``folder`` with ``given`` as its input, and return what it prints."""
    tool = Path(command[0]).name
    try:
        done = subprocess.run(
            command, cwd=folder, input=given, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_S
        )
    except subprocess.TimeoutExpired as error:
        raise ToolError(f"{tool} did not end within {_TIMEOUT_S} s. Check that tool.") from error
    except OSError as error:
        raise ToolError(f"{tool} could not be started: {error.strerror}.") from error
    if done.returncode:
        raise ToolError(f"{tool} failed on the C library: {done.stderr.strip()[:600]}")
    return done.stdout + done.stderr


def find_compiler() -> str | None:
    """This machine's C compiler, or None if it has none that can build and run a trivial program."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "probe.c").write_text("#include <stdio.h>\nint main(void) { return 0; }\n")
        for compiler in filter(None, map(shutil.which, ("cc", "gcc", "clang"))):
            try:
                run_tool(compiler, *STRICT, "probe.c", "-lm", "-o", "probe", folder=folder)
                run_tool(folder / "probe", folder=folder)
            except ToolError:
                continue
            return compiler
    return None


def run_on_host(
    library: CLibrary, windows_uv: NDArray[np.float32], compiler: str = "cc", options: Sequence[str] = ()
) -> Results:
    """Build the library and run it on ``[windows, channels, samples]``. Its example must agree on the first window."""
    with tempfile.TemporaryDirectory() as temporary:
        folder, build = shutil.copytree(library.folder, Path(temporary, "build")), (compiler, *STRICT, "-O1", *options)
        write_samples(folder, library, windows_uv)
        run_tool(*build, "-c", *LIBRARY, folder=folder)
        run_tool(*build, "-I.", HARNESS, *OBJECTS, "-o", "harness", folder=folder)
        run_tool(*build, "example.c", *OBJECTS, "-lm", "-o", "example", folder=folder)
        run_tool(folder / "harness", folder=folder)
        results = read_results(folder, library, len(windows_uv))
        printed = run_tool(
            folder / "example", folder=folder, given=" ".join(map(repr, windows_uv[0].T.ravel().tolist()))
        )
    if not printed.startswith(" ".join(map(str, results.scores[0])) + " "):
        raise ToolError(f"the C library's example printed {printed[:200]!r}, and not the library's scores.")
    return results


def write_samples(folder: Path, library: CLibrary, windows_uv: NDArray[np.float32]) -> None:
    """Write the windows as the file that the harness reads: sample after sample, in the library's unit."""
    samples: NDArray[Any] = np.asarray(windows_uv, np.float32).transpose(0, 2, 1)
    if not library.dense:
        levels, limits = np.rint(samples.astype(np.float64) * LEVELS_PER_UV), np.iinfo(np.int32)
        samples = np.where(np.isfinite(levels), levels.clip(-limits.max, limits.max), limits.min).astype(np.int32)
    (folder / "samples.bin").write_bytes(samples.tobytes())


def read_results(folder: Path, library: CLibrary, n_windows: int) -> Results:
    """Read the file that the harness wrote."""
    records = np.fromfile(folder / "results.bin", np.int64).reshape(n_windows, -1)
    ticks, labels, flags = records[:, :2], records[:, 2], records[:, 3]
    scores, lost = np.hsplit(records[:, 4:], [library.n_classes])
    probabilities = softmax(scores * library.logits_per_score, axis=1)
    return Results(scores, probabilities, labels, np.array(FLAG_NAMES)[flags], lost > 0, ticks)
