"""NumPy's ``.npy`` and ``.npz`` files. Arrays of Python objects are never loaded, since that would unpickle them."""

import shutil
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.lib.recfunctions import structured_to_unstructured

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.arrays import read_arrays
from eegops.recordings.hints import Hints
from eegops.runtime.recording import Recording

_IN_MEMORY_BYTES = 2**24
_PICKLED = "Python objects, which are not loaded because unpickling can run code"


def read_npy(path: Path, hints: Hints) -> Recording:
    """Read a file that holds one array."""
    with path.open("rb") as file:
        array = _load(file, path.stat().st_size)
    if array is None:
        raise UserError(f"it holds {_PICKLED}. Save the EEG as a plain array of numbers.")
    return read_arrays(_variables("the array", array, hints), hints.model_copy(update={"variable": None}))


def read_npz(path: Path, hints: Hints) -> Recording:
    """Read an archive of named arrays, of which the others may give the rate, channel names and unit."""
    variables, pickled = dict[str, Any](), []
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        unpacked = sum(member.file_size for member in members)
        limits.check_unpacked(path, unpacked, "Save it uncompressed.", limits.ANY_RATIO_ARRAY_BYTES)
        for member in members:
            with archive.open(member) as packed, tempfile.TemporaryFile() as file:
                shutil.copyfileobj(packed, file)
                file.seek(0)
                array = _load(file, member.file_size)
            if array is None:
                pickled.append(member.filename.removesuffix(".npy"))
            else:
                variables |= _variables(member.filename.removesuffix(".npy"), array, hints)
    notes = [f"Left out, as {_PICKLED}: {', '.join(pickled)}."] if pickled else []
    try:
        recording = read_arrays(variables, hints)
    except UserError as error:
        raise UserError(" ".join([str(error), *notes])) from error
    return replace(recording, warnings=(*recording.warnings, *notes))


def _load(file: IO[bytes], size: int) -> Any:
    """The array, mapped from disk if it is large, or None if it is pickled."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(file)
    if dtype.hasobject:
        return None
    n_bytes = int(np.prod(shape, dtype=object)) * dtype.itemsize
    if size < (expected := file.tell() + n_bytes):
        raise UserError(f"it is truncated: {size:,} of {expected:,} bytes. Copy or download it again.")
    if n_bytes > _IN_MEMORY_BYTES:
        return np.memmap(file, dtype, "r", file.tell(), shape, "F" if fortran_order else "C")
    return np.frombuffer(file.read(n_bytes), dtype).reshape(shape, order="F" if fortran_order else "C")


def _variables(name: str, array: Any, hints: Hints) -> dict[str, Any]:
    """Numbers stay as they are, texts become a list, and anything else is left out.

    An array with named fields, as pandas's ``to_records`` gives, becomes a matrix with names, beside its fields.
    """
    if array.dtype.names and array.ndim == 1:
        limits.check_channels(len(array.dtype.names))
        numeric = [field for field in array.dtype.names if array.dtype[field].kind in "fiu"]
        found = {
            key: value for field in array.dtype.names for key, value in _variables(field, array[field], hints).items()
        }
        return found | ({name: structured_to_unstructured(array[numeric]), "channels": numeric} if numeric else {})
    if array.dtype.kind in "SU" and (array.size <= limits.CHANNELS or name == hints.label_column):
        return {name: [text.strip() for text in array.ravel().astype(str).tolist()]}
    return {name: array} if array.dtype.kind in "fiu" else {}
