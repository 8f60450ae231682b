"""Collecting a model's constants, tables and generated code, and writing them as the files of a C library."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SOURCES = Path(__file__).with_name("c")
LIBRARY = ("eegops.c", "eegops_model.c")
"""The files that a program compiles."""

_STATIC_FUNCTION = re.compile(r"^static [\w *]*?(\w+)\(", re.MULTILINE)


class NotCovered(Exception):
    """The C code cannot compute this model. The message is a sentence that says why."""


class CSource:
    """The parts of one model's C library.

    Attributes
    ----------
    macros : dict
        Constants for ``eegops_model.h``, by their names without the prefix ``EEGOPS_``.
    code : list of str
        The pieces of ``eegops.c``, each function before those that call it.
    table_bytes : int
        The size of the constant arrays.
    work_floats : int
        The size of the state's working memory.
    """

    def __init__(self) -> None:
        self.macros: dict[str, object] = {}
        self.code: list[str] = []
        self.table_bytes = self.work_floats = 0
        self._definitions: dict[str, str] = {}
        self._flat_tables: dict[tuple[str, bytes], str] = {}
        self.include("common.c")

    def include(self, *names: str, only_if: str = "") -> None:
        """Append files of the folder ``c`` to the code, unless they are in it already, under an optional ``#if``."""
        texts = [(SOURCES / name).read_text(encoding="ascii") for name in names]
        new = [text for text in texts if text not in self.code]
        self.code += [f"#if {only_if}\n", *new, "#endif\n"] if only_if else new

    def reserve_work(self, n_floats: int) -> None:
        """Make the state's working memory at least this large. The checks and the network use it in turn."""
        self.work_floats = max(self.work_floats, n_floats)

    def array(self, name: str, values: NDArray[Any]) -> str:
        """Define a constant array with the shape and type of ``values``, and return its name in C."""
        if not np.isfinite(values).all():
            raise NotCovered(f"The model's {name} holds values that are not finite.")
        element = "float" if values.dtype == np.float32 else f"{values.dtype}_t"
        shape = "".join(f"[{size}]" for size in values.shape)
        self._definitions[f"const {element} eegops_{name}{shape}"] = _initialiser(values)
        self.table_bytes += values.nbytes
        return f"eegops_{name}"

    def table(self, name: str, values: Any) -> str:
        """Define a flat ``float`` or ``int32_t`` array and return its name in C. Equal tables are stored once."""
        flat = np.ravel(values)
        flat = flat.astype(np.float32 if flat.dtype.kind == "f" else np.int32)
        key = (flat.dtype.kind, flat.tobytes())
        if key not in self._flat_tables:
            self._flat_tables[key] = self.array(f"{name}_{len(self._flat_tables)}", flat)
        return self._flat_tables[key]

    def strings(self, name: str, texts: Sequence[str]) -> None:
        """Define a constant array of UTF-8 strings."""
        self._definitions[f"const char *const eegops_{name}[{len(texts)}]"] = f"{{{', '.join(map(_string, texts))}}}"

    def write(self, folder: Path) -> None:
        """Create ``folder`` with the two sources, the two headers and the example."""
        header = [
            "/* The trained model's sizes and constants, written by eegops. */",
            "#ifndef EEGOPS_MODEL_H\n#define EEGOPS_MODEL_H\n\n#include <stdint.h>\n",
            *(f"#define EEGOPS_{name} {value}" for name, value in self.macros.items()),
            f"#define EEGOPS_WORK_FLOATS {self.work_floats}",
            '\n#ifdef __cplusplus\nextern "C" {\n#endif',
            *(f"extern {declaration};" for declaration in self._definitions),
            "#ifdef __cplusplus\n}\n#endif\n#endif\n",
        ]
        tables = ['#include "eegops_model.h"', *(f"{name} = {value};" for name, value in self._definitions.items())]
        code = _without_unused_functions("\n".join(self.code))
        folder.mkdir()
        for name in ("eegops.h", "example.c"):
            shutil.copyfile(SOURCES / name, folder / name)
        (folder / "eegops.c").write_text(code, encoding="ascii")
        (folder / "eegops_model.h").write_text("\n".join(header), encoding="ascii")
        (folder / "eegops_model.c").write_text("\n\n".join(tables) + "\n", encoding="ascii")


def float_literal(value: Any) -> str:
    """The shortest C literal that gives exactly this float32."""
    return f"{np.float32(value)!s}f"


def _initialiser(values: NDArray[Any]) -> str:
    if values.ndim > 1:
        return "{\n" + "".join(f"    {_initialiser(row)},\n" for row in values) + "}"
    literals = list(map(float_literal if values.dtype == np.float32 else str, values))
    return "{" + ",\n     ".join(", ".join(literals[i : i + 16]) for i in range(0, len(literals), 16)) + "}"


def _string(text: str) -> str:
    """A C string with all but plain characters as octal escapes, so that none can end it or form a trigraph."""
    plain = b" -_.+"
    return '"' + "".join(chr(b) if bytes([b]).isalnum() or b in plain else f"\\{b:03o}" for b in text.encode()) + '"'


def _without_unused_functions(code: str) -> str:
    """Drop the static functions that nothing calls, which compilers would warn about."""
    kept = ""
    for block in reversed(re.split(r"(?<=\n\n)(?=\S)", code)):
        function = _STATIC_FUNCTION.search(block)
        if not function or "\n#" in f"\n{block}" or re.search(rf"\b{function[1]}\(", kept):
            kept = block + kept
    return kept
