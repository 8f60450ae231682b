"""Building a C library for a Cortex-M4, and measuring it on QEMU's mps2-an386 board."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.export.c_host import HARNESS, OBJECTS, STRICT, Results, ToolError, read_results, run_tool, write_samples
from eegops.export.c_library import CLibrary
from eegops.export.c_source import LIBRARY

TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
_TARGET = ("-mcpu=cortex-m4", "-mthumb", "-ffreestanding", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard")
_LAYOUT = ("-Wl,--section-start=.vectors=0", "-Wl,-Ttext=0x100", "-Wl,-Tbss=0x20000000", "-Wl,--entry=start")
_BOARD = ("-M", "mps2-an386", "-display", "none", "-serial", "none", "-monitor", "none", "-nic", "none")
_BOARD_BYTES = 4_100_000  # of flash and of RAM: 4 MiB, less room for the harness and the stack
# With shift=0 an instruction takes a nanosecond of emulated time, and the board's timer ticks at 25 MHz.
_INSTRUCTIONS_PER_TICK = 40


@dataclass(frozen=True)
class Emulated:
    """A library's results on the emulated board, and what it took."""

    results: Results
    instructions: float
    """For one window: the mean over those without a flag, if there are any."""
    most_in_a_sample: int
    """The instructions of the slowest call."""
    flash_bytes: int
    """Code and tables, with the compiler's helper routines."""
    ram_bytes: int
    """The state, plus the sum of all the library's stack frames, which no chain of calls can exceed."""


def missing_tools() -> list[str]:
    """Those of ``TOOLS`` that are not on the PATH."""
    return [tool for tool in TOOLS if not shutil.which(tool)]


def emulate(library: CLibrary, windows_uv: NDArray[np.float32], options: Sequence[str] = ()) -> Emulated:
    """Build the library without a C runtime, and run it on ``[windows, channels, samples]`` in µV."""
    compiler, _, qemu = TOOLS
    build = (compiler, *_TARGET, *options, "-nostdlib")
    with tempfile.TemporaryDirectory() as temporary:
        folder = shutil.copytree(library.folder, Path(temporary, "build"))
        write_samples(folder, library, windows_uv)
        run_tool(*build, *STRICT, "-O2", "-fstack-usage", "-c", *LIBRARY, folder=folder)
        run_tool(*build, "-r", *OBJECTS, "-lgcc", "-o", "library.o", folder=folder)
        run_tool(*build, "-O2", "-DON_BOARD", "-I.", "-c", HARNESS, folder=folder)
        (flash_bytes, _), (_, state_bytes) = _sizes(folder / "library.o"), _sizes(folder / "harness.o")
        if max(flash_bytes, state_bytes) > _BOARD_BYTES:
            raise ToolError(
                f"the library takes {flash_bytes:,} bytes of flash and {state_bytes:,} of RAM, "
                "and the emulated board has 4 MiB of each."
            )
        stack_bytes = sum(int(line.split()[-2]) for line in (folder / "eegops.su").read_text().splitlines())
        run_tool(*build, *_LAYOUT, "harness.o", "library.o", "-o", "run.elf", folder=folder)
        run_tool(qemu, *_BOARD, "-semihosting", "-icount", "shift=0", "-kernel", "run.elf", folder=folder)
        results = read_results(folder, library, len(windows_uv))
    whole, slowest = _INSTRUCTIONS_PER_TICK * results.ticks.T
    typical = whole[usable] if (usable := results.flags == "").any() else whole
    return Emulated(results, float(typical.mean()), int(slowest.max()), flash_bytes, state_bytes + stack_bytes)


def _sizes(path: Path) -> tuple[int, int]:
    """The bytes of flash and of static RAM that an object file takes."""
    text, data, bss = map(int, run_tool(TOOLS[1], path.name, folder=path.parent).splitlines()[-1].split()[:3])
    return text + data, data + bss
