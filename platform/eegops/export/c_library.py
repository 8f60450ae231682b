"""Writing a feed-forward spiking network as a C library, and checking it with this machine's compiler."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops.errors import UserError
from eegops.export.integer import IntegerNetwork
from eegops.preparation.windows import Description
from eegops_models.contract import SpikingExport

C_FOLDER = "c"
SOURCES = Path(__file__).with_name("c")
LIBRARY = ("eegops.c", "eegops_model.c")
STRICT = ("-std=c99", "-O2", "-Wall", "-Wextra")
_TIMEOUT_S = 300


def write_c_library(folder: Path, exported: SpikingExport, data: Description) -> None:
    folder.mkdir()
    for name in ("eegops.h", "eegops.c", "example.c"):
        shutil.copyfile(SOURCES / name, folder / name)
    integer, constants = IntegerNetwork.of(exported, data.window_samples), exported.constants
    filters = exported.arrays.get("filters")
    macros = {
        "CHANNELS": len(data.channels),
        "SFREQ": f"{data.sfreq:g}",
        "WINDOW_SAMPLES": data.window_samples,
        "CLASSES": len(data.classes),
        "LEVELS_A_MICROVOLT": constants["levels_per_uv"],
        "LOGITS_A_SCORE": repr(float(integer.logits_a_score)),
        "NEURONS": len(integer.decay),
        "RESET_TO_ZERO": int(constants["reset"] == "zero"),
        "REFRACTORY_STEPS": constants["refractory_steps"],
        "OUTPUT_DECAY": int(integer.output_decay),
        "BANDS": 0 if filters is None else len(filters),
        **{k.upper(): constants[k] for k in ("filter_bits", "largest_slope", "average_reference") if k in constants},
    }
    tables: dict[str, NDArray[Any]] = {
        "input_weight": integer.input_weight,
        "threshold": integer.threshold,
        "decay": integer.decay,
        "output_weight": integer.output_weight,
        "output_bias": integer.output_bias,
        "may_be_flat": np.isin(data.channels, data.flat_channels).astype(np.uint8),
        **({} if filters is None else {"filters": filters}),
    }
    definitions = {declaration(f"eegops_{name}", table): initialiser(table) for name, table in tables.items()}
    for name, texts in {"channel_names": data.channels, "class_names": data.classes}.items():
        definitions[f"const char *const eegops_{name}[{len(texts)}]"] = f"{{{', '.join(map(_literal, texts))}}}"
    header = [
        "/* The trained model's sizes and constants, written by eegops. */",
        "#ifndef EEGOPS_MODEL_H\n#define EEGOPS_MODEL_H\n\n#include <stdint.h>\n",
        *(f"#define EEGOPS_{name} {value}" for name, value in macros.items()),
        '\n#ifdef __cplusplus\nextern "C" {\n#endif',
        *(f"extern {declared};" for declared in definitions),
        "#ifdef __cplusplus\n}\n#endif\n#endif\n",
    ]
    body = [
        '#include "eegops_model.h"',
        *(f"{declared} = {value};" for declared, value in definitions.items()),
    ]
    (folder / "eegops_model.h").write_text("\n".join(header), encoding="ascii")
    (folder / "eegops_model.c").write_text("\n\n".join(body) + "\n", encoding="ascii")


def declaration(name: str, table: NDArray[Any]) -> str:
    return f"const {table.dtype}_t {name}{''.join(f'[{size}]' for size in table.shape)}"


def initialiser(table: NDArray[Any]) -> str:
    if table.ndim > 1:
        return "{\n" + "".join(f"    {initialiser(row)},\n" for row in table) + "}"
    lines = (", ".join(map(str, table[start : start + 64].tolist())) for start in range(0, len(table), 64))
    return "{" + ",\n     ".join(lines) + "}"


def _literal(text: str) -> str:
    """All but plain characters as octal escapes, so that no label can end the string or form a trigraph."""
    plain = b" -_.+"
    return '"' + "".join(chr(b) if bytes([b]).isalnum() or b in plain else f"\\{b:03o}" for b in text.encode()) + '"'


def run_tool(*command: str | Path, folder: Path, given: str = "") -> str:
    """What a compiler, an emulator or a built program prints."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            input=given,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired as error:
        raise UserError(f"{Path(command[0]).name} did not end within {_TIMEOUT_S} s. Check that tool.") from error
    if done.returncode:
        raise UserError(f"{Path(command[0]).name} failed on the C library: {done.stderr.strip()[:600]}")
    return done.stdout + done.stderr


def scores_on_host(folder: Path, windows: NDArray[np.float32], flags: Sequence[str] = ()) -> NDArray[np.int64] | None:
    """What the bundle's example prints for these windows, or None without a compiler."""
    if not (compiler := shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")):
        return None
    samples = "\n".join(" ".join(map(repr, row)) for row in np.hstack(list(windows)).T.tolist())
    with tempfile.TemporaryDirectory() as temporary:
        program = Path(temporary, "example")
        run_tool(compiler, *STRICT, *flags, *LIBRARY, "example.c", "-lm", "-o", program, folder=folder)
        lines = run_tool(program, folder=folder, given=samples).splitlines()
    n_classes = int((folder / "eegops_model.h").read_text().partition("EEGOPS_CLASSES")[2].split()[0])
    return np.array([line.split()[:n_classes] for line in lines], dtype=np.int64)
