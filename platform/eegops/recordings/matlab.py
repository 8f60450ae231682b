"""MATLAB files: versions 5 to 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.arrays import read_arrays
from eegops.recordings.hints import Hints
from eegops.runtime.recording import Recording

_HEADER_BYTES = 128
_COMPRESSED = 15
_BLOCK_BYTES = 2**16
_DEEPEST = 8
_EEGLAB_FIELDS = {"nbchan", "pnts", "srate", "trials", "chanlocs", "data"}


def read_matlab(path: Path, hints: Hints) -> Recording:
    """The EEG among the file's variables. That of a version 7.3 file stays on disk until it is asked for."""
    check_matlab(path)
    with ExitStack() as if_refused:  # a notebook keeps the last traceback, which would keep the file open
        if _is_hdf5(path):
            import h5py

            contents = _from_hdf5(if_refused.enter_context(h5py.File(path, locking=False)), 0)
        else:
            from scipy.io import loadmat

            contents = loadmat(path, simplify_cells=True, appendmat=False)
        recording = read_arrays(dict(_flatten("", contents)), hints)
        if_refused.pop_all()
    return recording


def holds_eeglab(path: Path) -> bool:
    """Whether a MATLAB file holds an EEGLAB dataset: its fields as variables, or in a struct named ``EEG``."""
    check_matlab(path)
    if _is_hdf5(path):
        import h5py

        with h5py.File(path, locking=False) as file:
            return any(
                isinstance(group, h5py.Group) and _EEGLAB_FIELDS.issubset(group) for group in (file, file.get("EEG"))
            )
    from scipy.io import loadmat, whosmat

    kinds = {name: kind for name, _, kind in whosmat(path, appendmat=False)}
    if kinds.get("EEG") == "struct":
        return _EEGLAB_FIELDS.issubset(loadmat(path, variable_names=["EEG"], appendmat=False)["EEG"].dtype.names or ())
    return _EEGLAB_FIELDS.issubset(kinds)


def check_matlab(path: Path) -> None:
    """Refuse a file that is truncated, unpacks beyond the limit or refers to other files, before loading it."""
    unpacked = 0
    for size in (_hdf5_sizes if _is_hdf5(path) else _element_sizes)(path):
        unpacked += size
        limits.check_unpacked(path, unpacked, "Save it in parts, or uncompressed.", limits.ANY_RATIO_ARRAY_BYTES)


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(520)[512:] == b"\x89HDF\r\n\x1a\n"


def _element_sizes(path: Path) -> Iterator[int]:
    """The unpacked bytes of a version 5 file, counted piece by piece, since the sizes that it states may be false."""
    size = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(order + "II", tag)
            if (end := file.tell() + length) > size:
                raise UserError(f"it is truncated: {size:,} of at least {end:,} bytes. Copy or download it again.")
            yield from _inflated_sizes(file, length) if kind == _COMPRESSED else [length]
            file.seek(end)


def _inflated_sizes(file: IO[bytes], length: int) -> Iterator[int]:
    inflater = zlib.decompressobj()
    for done in range(0, length, _BLOCK_BYTES):
        yield len(inflater.decompress(file.read(min(_BLOCK_BYTES, length - done))))


def _hdf5_sizes(path: Path) -> Iterator[int]:
    import h5py

    with h5py.File(path, locking=False) as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        hard = [file[name] for name, link in links.items() if isinstance(link, h5py.HardLink)]
        datasets = [item for item in hard if isinstance(item, h5py.Dataset)]
        if len(hard) < len(links) or any(dataset.external or dataset.is_virtual for dataset in datasets):
            raise UserError("it links to data that is stored elsewhere. Save it again from MATLAB.")
        yield from (dataset.nbytes for dataset in datasets)


class _Transposed:
    """A matrix in an HDF5 file, which stores MATLAB's axes in reverse order."""

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.shape, self.size, self.dtype = dataset, dataset.shape[::-1], dataset.size, dataset.dtype

    def __getitem__(self, index: Any) -> Any:
        return self.dataset[index[::-1] if isinstance(index, tuple) else index].T


def _from_hdf5(item: Any, depth: int) -> Any:
    """A struct as a dict, a cell array as a list, characters as texts, and numbers left on disk."""
    import h5py

    if depth > _DEEPEST or item.attrs.get("MATLAB_empty") or item.attrs.get("MATLAB_object_decode"):
        return None
    if isinstance(item, h5py.Group):
        return {name: _from_hdf5(item[name], depth + 1) for name in item if not name.startswith("#")}
    if h5py.check_ref_dtype(item.dtype):
        cells = (
            [_from_hdf5(item.file[ref], depth + 1) for ref in item[...].flat] if item.size <= limits.CHANNELS else []
        )
        return cells[0] if len(cells) == 1 else cells
    if item.attrs.get("MATLAB_class") in (b"char", "char"):
        rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(item[...].T)]
        return rows[0] if len(rows) == 1 else rows
    return _Transposed(item)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each array of numbers and each list of texts, under the name that it has in MATLAB, such as ``s.trial{2}``."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.ravel().tolist()
    if isinstance(value, dict):
        for field, inner in value.items():
            if not field.startswith("__"):
                yield from _flatten(f"{name}.{field}" if name else field, inner)
    elif isinstance(value, str):
        yield name, [value.strip()]
    elif isinstance(value, list) and value and all(isinstance(cell, str) for cell in value):
        yield name, [cell.strip() for cell in value]
    elif isinstance(value, list):
        if value and all(isinstance(cell, dict) for cell in value):  # a struct a channel, as in chanlocs
            for field in value[0]:
                if all(isinstance(cell.get(field), str) for cell in value):
                    yield f"{name}.{field}", [cell[field].strip() for cell in value]
        for number, cell in enumerate(value, 1):
            if not isinstance(cell, str):
                yield from _flatten(f"{name}{{{number}}}", cell)
    elif isinstance(value, int | float | np.number):
        yield from _flatten(name, np.asarray(value))
    elif isinstance(value, np.ndarray | _Transposed) and value.dtype.kind in "fiu":
        yield name, value
