"""Formats that are read through MNE."""

import logging
import re
import tempfile
import warnings
import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np

from eegops.errors import UserError
from eegops.recordings import limits
from eegops.recordings.conversion import from_mne
from eegops.recordings.hints import Hints, choose_channels
from eegops.recordings.scaling import scaled
from eegops.recordings.text import read_text
from eegops.recordings.units import given_scale, typical_swing_uv
from eegops.runtime.flags import LARGEST_SWING_UV
from eegops.runtime.recording import Recording

_CLIPPED = re.compile(r"(Omitted|Limited) (\d+) annotation")


class _Notice(UserWarning):
    """What a function that opens a file has to tell the user."""


def _tell(text: str) -> None:
    warnings.warn(text, _Notice, stacklevel=2)


@contextmanager
def _listening_to_mne() -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings, and show none. It raises them only at a log level that would print them too."""
    import mne

    def silence(_: logging.LogRecord) -> bool:
        return False

    mne.utils.logger.addFilter(silence)
    try:
        with mne.use_log_level("warning"), warnings.catch_warnings(record=True, action="always") as heard:
            yield heard
    finally:
        mne.utils.logger.removeFilter(silence)


@dataclass(frozen=True)
class MneReader:
    """How to read one format with MNE."""

    opener: str | Callable[[Path], Any]
    """The name of a function in ``mne.io``, or a function that gives a ``Raw`` or ``Epochs``."""
    suffixes: tuple[str, ...] = ()
    """Those that MNE insists on. A file with another one is opened through a link."""
    needs: tuple[str, ...] = ()
    """The optional packages that MNE needs for it."""
    typed: bool = False
    """Whether the file says which channels are EEG. Otherwise MNE calls every channel so."""
    unit: Literal["uV", "V", "unsure"] = "uV"
    """What MNE takes the stored numbers for. ``unsure``: microvolts in some files, and wrongly volts in others."""
    beside: tuple[str, ...] = ()
    """The suffixes of the files with the same stem that belong to the recording."""
    reports_clipping: bool = True
    """Whether to tell the user of the events that MNE drops or shortens because they reach outside the signal."""

    def __call__(self, path: Path, hints: Hints) -> Recording:
        return self.read(path, hints)

    def read(self, path: Path, hints: Hints, not_eeg: Collection[str] = ()) -> Recording:
        """The EEG channels, left on disk until they are asked for wherever MNE can do that."""
        with _listening_to_mne() as heard:
            opened = self._open(path)
            names, types = opened.ch_names, opened.get_channel_types()
            limits.check_channels(len(names))
            others = [name for name, kind in zip(names, types, strict=True) if kind != "eeg"]
            placed = [ch["ch_name"] for ch in opened.info["chs"] if np.nan_to_num(ch["loc"][:3]).any()]
            typed = [name for name in (names if self.typed else placed) if name not in others]
            stated_types = {"eeg": (*hints.eeg, *typed), "exclude": (*hints.exclude, *others)}
            choice = choose_channels(names, hints.model_copy(update=stated_types), in_volts=names, not_eeg=not_eeg)
            recording = from_mne(opened, choice)
        notes = [str(warning.message) for warning in heard if warning.category is _Notice]
        clipped = {match[0]: int(match[2]) for warning in heard if (match := _CLIPPED.match(str(warning.message)))}
        if clipped and self.reports_clipping:
            notes.append(f"{sum(clipped.values())} events reach outside the signal, and are dropped or shortened.")
        if recording.bad_channels:
            notes.append(f"The file marks these channels as bad: {' '.join(recording.bad_channels)}.")
        given = given_scale(hints.unit)
        if self.unit == "unsure" and recording.n_samples and typical_swing_uv(recording) > LARGEST_SWING_UV:
            notes += [] if given else ["The file's unit is not known; µV is assumed."]
            return scaled(recording, (given or 1.0) / 1e6, *notes)
        stated = 1e6 if self.unit == "V" else 1.0
        return scaled(recording, (given or stated) / stated, *notes)

    def _open(self, path: Path) -> Any:
        """Open the file as a ``Raw`` or ``Epochs``."""
        import mne

        if missing := [package for package in self.needs if find_spec(package) is None]:
            raise UserError(f"MNE needs an optional package for this format. Run: pip install {' '.join(missing)}")
        opener = getattr(mne.io, self.opener) if isinstance(self.opener, str) else self.opener
        if not self.suffixes or path.suffix in self.suffixes:
            return opener(path)
        folder = tempfile.TemporaryDirectory()
        link = Path(folder.name, path.stem + self.suffixes[0])
        link.symlink_to(path.resolve())
        for sibling in path.parent.iterdir():
            if not (link.parent / sibling.name).exists():
                (link.parent / sibling.name).symlink_to(sibling.resolve())
        opened = opener(link)
        weakref.finalize(opened, folder.cleanup)
        return opened

    def files(self, path: Path) -> list[Path]:
        """The files that may belong to the recording. Some may not exist."""
        suffixes = [spelling for suffix in self.beside for spelling in (suffix, suffix.upper())]
        found = [path.with_suffix(suffix) for suffix in suffixes] + [Path(f"{path}{suffix}") for suffix in suffixes]
        if ".vmrk" in self.beside:
            named = re.findall(r"^(?:Data|Marker)File=(.+?)\s*$", read_text(path), re.MULTILINE)
            return [*found, *(path.parent / name for name in named)]
        with _listening_to_mne():
            opened = self._open(path)  # kept alive, with any folder of links that it was opened through
        for name in map(Path, filter(None, getattr(opened, "filenames", ()))):
            beside = path.with_name(name.name)
            found.append(beside if beside.exists() and beside.samefile(name) else name.resolve())
        return found


def open_fif(path: Path) -> Any:
    """A FIF file holds either a continuous recording or epochs."""
    import mne

    return mne.read_epochs(path) if mne.what(path) == "epochs" else mne.io.read_raw_fif(path)


def open_brainvision(path: Path) -> Any:
    """The three files are often renamed, while the header goes on naming the old ones."""
    import mne

    overrides = {}
    for key, suffix, option in (("DataFile", ".eeg", "data_fname"), ("MarkerFile", ".vmrk", "marker_fname")):
        if not (named := re.search(rf"^{key}=(.+?)\s*$", read_text(path), re.MULTILINE)):
            continue
        stated = path.parent / named[1]
        beside = [path.with_suffix(ending) for ending in (suffix, suffix.upper(), stated.suffix)]
        own = next((file for file in beside if file != path and file.is_file()), None)
        if stated.is_file():
            if own and not own.samefile(stated):
                _tell(f"Its {key} is {named[1]}, which is read, and not {own.name}. If that is wrong, correct it.")
        elif own:
            overrides[option] = own.name
            _tell(f"Its {key} is not there, so the {suffix} file with the header's own name is read.")
        elif suffix == ".eeg":
            raise UserError(f"its DataFile is {named[1]}, which is not beside it. Put it there, or correct DataFile.")
        else:
            _tell("Its MarkerFile is not there, so it has no markers.")
    return mne.io.read_raw_brainvision(path, overrides=overrides or None)


def open_nedf(path: Path) -> Any:
    """It is loaded whole, since MNE fails to read a part that starts inside one of the file's blocks."""
    import mne

    raw = mne.io.read_raw_nedf(path)
    layout = raw._raw_extras[0]
    for key in ("dt", "dt_last"):
        if layout[key].names == ("data",):  # MNE counts on the accelerometer's field, even where that was off
            layout[key] = np.dtype([("acc", ">u2", (0,)), ("data", layout[key]["data"])])
    return raw.load_data()


def open_neuroscan(path: Path) -> Any:
    """The header states no sample width, and often a wrong length. MNE then gives up, and the samples decide."""
    import mne

    with suppress(RuntimeError):
        return mne.io.read_raw_cnt(path)
    n_channels = int(np.fromfile(path, "<u2", 1, offset=370)[0])
    if int(np.fromfile(path, "<u4", 1, offset=886)[0]) > path.stat().st_size:
        raise UserError("it is truncated before its table of events. Copy or download it again.")
    words = np.fromfile(path, "<i2", 2**16, offset=900 + 75 * n_channels)
    words = words[: len(words) // 4 * 2]  # the first half, which is clear of the events
    # Of a 32-bit sample, the high word varies far less than the low one.
    low, high = words[::2].std(), words[1::2].std()
    if not (low > 50 * high or high / 10 < low < 10 * high):
        raise UserError("its samples could have 16 or 32 bits, and its header does not say. Export it as EDF.")
    return mne.io.read_raw_cnt(path, data_format="int32" if low > 50 * high else "int16", recompute_n_samples=True)


def open_nicolet(path: Path) -> Any:
    import mne

    return mne.io.read_raw_nicolet(path, "eeg")


def open_bci2000(path: Path) -> Any:
    """MNE gives the converter's counts, so the header's offsets and gains are applied here."""
    import mne

    raw = mne.io.read_raw_bci2k(path, preload=True)
    n_channels = raw.get_channel_types().count("eeg")
    with path.open("rb") as file:
        header = file.read(limits.LINE_CHARACTERS).decode("latin-1")

    def listed(parameter: str) -> list[str]:
        found = re.search(rf"\b{parameter}= *{n_channels} +([^\r\n]*)", header)
        return found[1].split("//")[0].split()[:n_channels] if found else []

    gains, offsets = listed("SourceChGain"), listed("SourceChOffset") or ["0"] * n_channels
    if len(gains) != n_channels:
        raise UserError("its header gives no SourceChGain for each channel. Export it as EDF.")
    volts = [
        float(gain.rstrip("muV")) * {"mV": 1e-3, "V": 1.0}.get(gain.lstrip("+-.0123456789eE"), 1e-6) for gain in gains
    ]
    zero, gain = np.array([offsets, volts], float)[..., None]
    raw.apply_function(lambda counts: (counts - zero) * gain, picks="eeg", channel_wise=False)
    if len(set(names := listed("ChannelNames"))) == n_channels:
        raw.rename_channels(dict(zip(raw.ch_names, names, strict=False)))
    return raw
