"""Building the C library for a Cortex-M4, and counting its instructions under QEMU."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.export.c_library import LIBRARY, SOURCES, STRICT, declaration, initialiser, run_tool

TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
_TARGET = ("-mcpu=cortex-m4", "-mthumb", "-ffreestanding")
_PLACES = ("-Wl,--section-start=.vectors=0", "-Wl,-Ttext=0x100", "-Wl,-Tbss=0x20000000", "-Wl,--entry=start")
_BOARD = ("-M", "mps2-an386", "-display", "none", "-serial", "none", "-monitor", "none", "-nic", "none")
# With shift=0 an instruction takes a nanosecond, and the board's SysTick runs at 25 MHz.
_INSTRUCTIONS_A_TICK = 40


@dataclass(frozen=True)
class Emulated:
    scores: NDArray[np.int64]
    instructions: float
    """The mean over the windows."""
    most_in_a_sample: int
    flash_bytes: int
    ram_bytes: int
    """The state, and the library's stack frames all added up."""


def missing_tools() -> list[str]:
    return [tool for tool in TOOLS if not shutil.which(tool)]


def emulate(library: Path, windows_uv: NDArray[np.float32], levels_per_uv: int) -> Emulated:
    compiler, size, qemu = TOOLS
    samples = np.rint(np.hstack(list(windows_uv)).T.astype(np.float64) * levels_per_uv).astype(np.int32)
    with tempfile.TemporaryDirectory() as temporary:
        folder = shutil.copytree(library, Path(temporary, "build"))
        (folder / "samples.h").write_text(f"static {declaration('samples', samples)} = {initialiser(samples)};\n")
        run_tool(compiler, *STRICT, *_TARGET, "-fstack-usage", "-c", *LIBRARY, folder=folder)
        objects = [name.replace(".c", ".o") for name in LIBRARY]
        linking = (*_PLACES, "-I.", str(SOURCES / "cortex_m4.c"), *objects, "-nostdlib", "-lgcc", "-o", "run.elf")
        run_tool(compiler, "-O2", *_TARGET, *linking, folder=folder)
        flash = int(run_tool(size, "--totals", *objects, folder=folder).splitlines()[-1].split()[0])
        state = int(run_tool(size, "run.elf", folder=folder).splitlines()[-1].split()[2])
        stack = sum(int(line.split()[-2]) for line in (folder / "eegops.su").read_text().splitlines())
        output = run_tool(qemu, *_BOARD, "-semihosting", "-icount", "shift=0", "-kernel", "run.elf", folder=folder)
    lines = [line.split() for line in output.splitlines() if line.startswith("0000")]
    rows = np.array([[int(word, 16) for word in line] for line in lines], np.uint64).view(np.int64)
    total, most = _INSTRUCTIONS_A_TICK * rows[:, :2].T
    return Emulated(rows[:, 2:], float(total.mean()), int(most.max()), flash, state + stack)
