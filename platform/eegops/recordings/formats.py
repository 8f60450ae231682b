"""The formats that are read, and how each is told by its first bytes."""

import codecs
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from eegops.errors import UserError
from eegops.recordings.edf import read_edf
from eegops.recordings.eeglab import EEGLAB_READER
from eegops.recordings.hints import Hints
from eegops.recordings.matlab import holds_eeglab, read_matlab
from eegops.recordings.numpy_files import read_npy, read_npz
from eegops.recordings.table import read_table
from eegops.recordings.through_mne import (
    MneReader,
    open_bci2000,
    open_brainvision,
    open_fif,
    open_nedf,
    open_neuroscan,
    open_nicolet,
)
from eegops.recordings.xdf import read_xdf
from eegops.runtime.recording import Recording

HEAD_BYTES = 4096


class Format(NamedTuple):
    name: str
    read: Callable[[Path, Hints], Recording]
    signature: bytes = b""
    """A regular expression for the file's first bytes."""
    has_variables: bool = False
    """Whether it holds named arrays, of which one can label the samples."""


TEXT = Format("text", read_table)
XLSX = Format("xlsx", read_table)
EDF = Format("EDF", read_edf, rb"0[ \0]{7}[^\n]{160}[\d ]\d\D[\d ]\d\D[^\n]{2}[\d ]\d\D")
BDF = Format("BDF", read_edf, rb"\xffBIOSEMI")
XDF = Format("XDF", read_xdf, rb"XDF:")
_MATLAB = Format("MATLAB", read_matlab, rb"MATLAB \d\.\d MAT-file|.{124}(\0[\1\2]IM|[\1\2]\0MI)", has_variables=True)
_EEGLAB = Format("EEGLAB", EEGLAB_READER)
_NPZ = Format("NumPy npz", read_npz, has_variables=True)
_NICOLET = Format("Nicolet", MneReader(open_nicolet, (".data",), beside=(".head",)))
_EXIMIA = Format("eXimia", MneReader("read_raw_eximia", typed=True, unit="unsure"))
_CURRY_PARTS = (".dap", ".rs3", ".cef", ".ceo", ".dpa", ".dpo")
_CURRY = Format("Curry", MneReader("read_raw_curry", needs=("curryreader",), typed=True, beside=_CURRY_PARTS))
_KIT = Format("KIT", MneReader("read_raw_kit", unit="V"))

_BY_SIGNATURE = (
    EDF,
    BDF,
    Format("GDF", MneReader("read_raw_gdf", (".gdf",), unit="unsure"), rb"GDF \d\.\d"),
    Format("FIF", MneReader(open_fif, (".fif",), typed=True, unit="V"), rb"\0\0\0\x64\0\0\0\x1f"),
    Format(
        "BrainVision",
        MneReader(open_brainvision, (".vhdr", ".ahdr"), beside=(".vmrk", ".eeg")),
        rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*Header File",
    ),
    XDF,
    _MATLAB,
    Format("NumPy npy", read_npy, rb"\x93NUMPY", has_variables=True),
    Format("Neuroscan CNT", MneReader(open_neuroscan), rb"Version [34]\.\d\0"),
    Format(
        "ANT CNT",
        MneReader("read_raw_ant", (".cnt",), ("antio",), beside=(".evt", ".seg")),
        rb"(RIFF.{4}|RF64.{8})CNT ",
    ),
    Format("EGI raw", MneReader("read_raw_egi", typed=True, unit="unsure"), rb"\0\0\0[\2-\7][\7\x08].\0[\1-\x0c]\0"),
    Format(
        "Nihon Kohden",
        MneReader("read_raw_nihon", beside=(".pnt", ".log", ".21e")),
        rb"(EEG-\d{4}|QI-403A|DAE-2100D)[A-Z ]* V\d\d\.\d\d",
    ),
    Format("Persyst", MneReader("read_raw_persyst", (".lay",)), rb"(?i)\s*\[FileInfo\]"),
    Format("BCI2000", MneReader(open_bci2000), rb"(BCI2000V= *\S+ +)?HeaderLen="),
    Format("Neuroelectrics NEDF", MneReader(open_nedf), rb"(\xef\xbb\xbf)?\s*(?=<).*?<(nedf|NEDFversion|EEGSettings)>"),
    Format("Blackrock NSx", MneReader("read_raw_nsx", (".ns3", ".ns1", ".ns2")), rb"NEURALCD|BRSMPGRP"),
)
_FOLDERS = {
    "signal1.bin": Format("EGI MFF", MneReader("read_raw_egi", (".mff",), typed=True)),
    "*.timd": Format("MEF3", MneReader("read_raw_mef", (".mefd",), ("pymef",))),
    "*.meg4": Format("CTF", MneReader("read_raw_ctf", (".ds",), unit="V")),
}
_WITHOUT_SIGNATURE = {".nxe": _EXIMIA, ".cdt": _CURRY, ".sqd": _KIT, ".con": _KIT}
_MAIN_FILES = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".fdt": (".set",),
    ".dat": (".vhdr", ".lay"),
    ".head": (".data",),
    ".dap": (".dat",),
    ".rs3": (".dat",),
    **dict.fromkeys((".dpa", ".dpo"), (".cdt",)),
    ".info": (".easy",),
    **dict.fromkeys((".pnt", ".21e"), (".EEG",)),
}
_ALL = (TEXT, XLSX, *_BY_SIGNATURE, _EEGLAB, _NPZ, _NICOLET, *_WITHOUT_SIGNATURE.values(), *_FOLDERS.values())
KNOWN = tuple(sorted({known.name for known in _ALL}, key=str.lower))

_OTHER_FILES = {
    rb"\x80[\2-\5]": "a Python pickle, which is never loaded because it can run code",
    rb"PK": "a zip archive inside another archive",
    rb"\x89HDF": "an HDF5 file that MATLAB did not write",
    rb"\xd0\xcf\x11\xe0": "an old Office file, such as .xls",
}
_DOCUMENTS = {
    rb"%PDF": "a PDF document",
    rb"(?i)\s*<(!doctype html|html)": "a web page, as a failed download leaves",
    rb"version https://git-lfs|(\.\./|/)*(\.git/)?annex/objects/": "a pointer to data that Git has not fetched",
}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1b-\x1f]")


def folder_format(folder: Path) -> Format | None:
    """The format of a folder that is one recording, or None for any other folder."""
    return next((known for pattern, known in _FOLDERS.items() if any(folder.glob(pattern))), None)


def find_format(path: Path) -> Format:
    """The format of a file that is not gzipped. The suffix counts only for formats without a signature."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    suffix = path.suffix.lower()
    if known := by_signature(head):
        if known is _MATLAB and holds_eeglab(path):
            return _EEGLAB
        if suffix not in (".pnt", ".log"):  # Nihon Kohden's side files start as the recording does
            return known
    if head.startswith(b"PK") and (known := zip_format(path)):
        return known
    if suffix == ".data" and path.with_suffix(".head").is_file():
        return _NICOLET
    if suffix == ".dat" and path.with_suffix(".dap").is_file():
        return _CURRY
    mains = _MAIN_FILES.get(suffix, ())
    main = next((main for main in mains if path.with_suffix(main).is_file()), None)
    if main or (mains and suffix != ".dat" and (not is_text(head) or head.startswith(b"Brain"))):
        raise UserError(f"it is only a part of a recording. Give its {main or mains[0]} file.")
    if suffix in _WITHOUT_SIGNATURE:
        return _WITHOUT_SIGNATURE[suffix]
    if suffix == ".edf" and re.match(rb"0[ \0]{7}[^\n]*$", head[:256]):  # cut short, or without a date
        return EDF
    other = next((kind for start, kind in (_OTHER_FILES | _DOCUMENTS).items() if re.match(start, head)), None)
    if is_text(head) and other not in _DOCUMENTS.values():
        return TEXT
    raise UserError(
        f"its format is unknown{f' (it looks like {other})' if other else ''}. Export it in a known one: "
        f"{', '.join(KNOWN)}."
    )


def by_signature(head: bytes) -> Format | None:
    return next((known for known in _BY_SIGNATURE if re.match(known.signature, head, re.DOTALL)), None)


def is_text(head: bytes) -> bool:
    """Whether a file starts as text does, in any encoding. Zeros at its end, which a crash leaves, do not count."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return True
    text = head.rstrip(b"\0") or head
    if b"\0" in head[:2] and max(text[::2].count(0), text[1::2].count(0)) > 0.45 * len(text):  # UTF-16
        text = text[1::2] if head[0] == 0 else text[::2]
    return len(_CONTROL.findall(text.decode("latin-1"))) <= len(text) // 100


def zip_format(path: Path) -> Format | None:
    """The format of a zip file that is a workbook or NumPy's archive, or None for any other."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if any(name.startswith("xl/") for name in names):
        return XLSX
    return _NPZ if any(name.endswith(".npy") for name in names) else None
