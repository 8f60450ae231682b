"""Formats that are read through MNE."""

import re
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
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
from eegops.runtime.recording import Annotation, Recording


@contextmanager
def _quiet_mne() -> Iterator[Any]:
    import mne

    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        yield mne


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

    def __call__(self, path: Path, hints: Hints) -> Recording:
        """The EEG channels, left on disk until they are asked for wherever MNE can do that."""
        with _quiet_mne():
            opened = self.open(path)
            names, types = opened.ch_names, opened.get_channel_types()
            limits.check_channels(len(names))
            others = [name for name, kind in zip(names, types, strict=True) if kind != "eeg"]
            placed = [ch["ch_name"] for ch in opened.info["chs"] if np.nan_to_num(ch["loc"][:3]).any()]
            typed = [name for name in (names if self.typed else placed) if name not in others]
            stated_types = {"eeg": (*hints.eeg, *typed), "exclude": (*hints.exclude, *others)}
            recording = from_mne(opened, choose_channels(names, hints.model_copy(update=stated_types)))
        notes = []
        if recording.bad_channels:
            notes.append(f"The file marks these channels as bad: {' '.join(recording.bad_channels)}.")
        given = given_scale(hints.unit)
        if self.unit == "unsure" and recording.n_samples and typical_swing_uv(recording) > LARGEST_SWING_UV:
            notes += [] if given else ["The file's unit is not known; µV is assumed."]
            return scaled(recording, (given or 1.0) / 1e6, *notes)
        stated = 1e6 if self.unit == "V" else 1.0
        return scaled(recording, (given or stated) / stated, *notes)

    def open(self, path: Path) -> Any:
        """Open the file as a ``Raw`` or ``Epochs``."""
        if missing := [package for package in self.needs if find_spec(package) is None]:
            raise UserError(f"MNE needs an optional package for this format. Run: pip install {' '.join(missing)}")
        with _quiet_mne() as mne:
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
        opened = self.open(path)  # kept alive, with any folder of links that it was opened through
        for name in map(Path, filter(None, getattr(opened, "filenames", ()))):
            beside = path.with_name(name.name)
            found.append(beside if beside.exists() and beside.samefile(name) else name.resolve())
        return found

    def trigger_events(self, path: Path) -> list[Annotation]:
        """The events on the file's trigger channel, with their codes as text."""
        with _quiet_mne() as mne:
            raw = self.open(path)
            has_triggers = isinstance(raw, mne.io.BaseRaw) and "stim" in raw.get_channel_types()
            events: Sequence[Any] = mne.find_events(raw, shortest_event=1) if has_triggers else []
            return [Annotation((at - raw.first_samp) / raw.info["sfreq"], 0.0, str(code)) for at, _, code in events]


def open_fif(path: Path) -> Any:
    """A FIF file holds either a continuous recording or epochs."""
    import mne

    return mne.read_epochs(path) if mne.what(path) == "epochs" else mne.io.read_raw_fif(path)


def open_eeglab(path: Path) -> Any:
    import mne

    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:  # MNE's way to say that the file holds epochs
        return mne.read_epochs_eeglab(path)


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
