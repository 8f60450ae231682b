"""Collecting a model's constants, tables and generated code, and writing them as the files of a C library."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SOURCES = Path(__file__).with_name("c")
LIBRARY = ("eegops.c", "eegops_model.c")
"""The files that a program compiles."""

_PUBLIC_CONSTANTS = ("channel_names", "class_names", "model_name", "model_version")
_STATIC_FUNCTION = re.compile(r"^static [\w *]*?(\w+)\(", re.MULTILINE)


class NotCovered(Exception):
    """The C code cannot compute this model. The message is a sentence that says why."""


class CSource:
    """The parts of one model's C library.

    Parameters
    ----------
    name, version
        The model's name and version in the registry. Every symbol carries them.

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

    def __init__(self, name: str, version: int) -> None:
        self.prefix = "_".join(["eegops", *re.findall(r"[a-z0-9]+", ascii(name).lower()), f"v{version}"])
        self.macros: dict[str, object] = {"MODEL_NAME": _string(name), "MODEL_VERSION": version}
        self.code: list[str] = []
        self.table_bytes = self.work_floats = 0
        self._definitions = {
            "const char *const eegops_model_name": "EEGOPS_MODEL_NAME",
            "const int32_t eegops_model_version": "EEGOPS_MODEL_VERSION",
        }
        self._flat_tables: dict[tuple[str, bytes], str] = {}
        self.include("common.c")

    def include(self, *names: str, only_if: str = "") -> None:
        """Append files of the folder ``c`` to the code, unless they are in it already, under an optional ``#if``."""
        texts = list(map(_source, names))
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
        """Create ``folder`` with the two sources, the three headers and the example."""
        model_header, short_symbols = self._model_header(), _source("short_symbols.h")
        tables = [f"{declaration} = {value};\n" for declaration, value in self._definitions.items()]
        tables += [short_symbols + "".join(f"SHORT_SYMBOL(eegops_{name})\n" for name in _PUBLIC_CONSTANTS)]
        code = _without_unused_functions("\n".join(self.code))
        files = {
            "eegops.h": _source("eegops.h"),
            "eegops.c": f"{code}\n{short_symbols}{_source('short_symbols.c')}",
            "eegops_model.h": self._only_one_model() + model_header,
            "eegops_model.c": "\n".join(['#include "eegops_model.h"\n', *tables]),
            f"{self.prefix}.h": self._with_long_names(model_header),
            "example.c": _source("example.c"),
        }
        folder.mkdir()
        for name, text in files.items():
            (folder / name).write_text(text, encoding="ascii")

    def _model_header(self) -> str:
        constants = [re.findall(r"eegops_(\w+)", declaration)[0] for declaration in self._definitions]
        lines = [
            "/* The trained model's sizes and constants, written by eegops. */",
            "#ifndef EEGOPS_MODEL_H\n#define EEGOPS_MODEL_H\n\n#include <stdint.h>\n",
            *(f"#define EEGOPS_{name} {value}" for name, value in self.macros.items()),
            f"#define EEGOPS_WORK_FLOATS {self.work_floats}\n",
            f"#define EEGOPS_SYMBOL(name) {self.prefix}_##name",
            *(f"#define eegops_{name} EEGOPS_SYMBOL({name})" for name in constants),
            '\n#ifdef __cplusplus\nextern "C" {\n#endif',
            *(f"extern {declaration};" for declaration in self._definitions),
            "#ifdef __cplusplus\n}\n#endif\n#endif\n",
        ]
        return "\n".join(lines)

    def _only_one_model(self) -> str:
        """Without this, the include guard would silently give a second model's short names to the first."""
        own = f"{self.prefix.upper()}_HAS_SHORT_NAMES"
        return (
            f"#if defined(EEGOPS_MODEL_H) && !defined({own})\n"
            f'#error "This file already has the eegops.h of another model. Include {self.prefix}.h instead."\n'
            f"#endif\n#define {own}\n\n"
        )

    def _with_long_names(self, model_header: str) -> str:
        """Both headers as one, in which every name carries the prefix, so that it can stand beside another model's."""

        def lengthen(match: re.Match[str]) -> str:
            if match["short"] is None:
                return match[0]
            return self.prefix.upper() if match["short"].isupper() else self.prefix

        kept = rf'"[^"\n]*"|{self.prefix}_##|EEGOPS_INTEGERS_ONLY'
        interface = _source("eegops.h").replace('#include "eegops_model.h"\n\n', "")
        return re.sub(rf"{kept}|\b(?P<short>eegops|EEGOPS)(?=_)", lengthen, f"{model_header}\n{interface}")


def float_literal(value: Any) -> str:
    """The shortest C literal that gives exactly this float32."""
    return f"{np.float32(value)!s}f"


def _source(name: str) -> str:
    return (SOURCES / name).read_text(encoding="ascii")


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
