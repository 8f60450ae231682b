"""SAM 40: 40 people relaxing and doing three stressful tasks, 32 scalp channels at 128 Hz."""

import re
from pathlib import Path, PurePosixPath

import numpy as np

from eegops.datasets.base import Dataset, Entry, Listing, Selection, Span
from eegops.datasets.paired import CONDITIONS, check_complete
from eegops.errors import UserError
from eegops.recordings import limits
from eegops.runtime.recording import Recording

SFREQ = 128.0
N_SUBJECTS = 40
# The files name neither the rate nor the channels. This is the order of the dataset's montage file.
CHANNELS = (
    *("Cz", "Fz", "Fp1", "F7", "F3", "FC1", "C3", "FC5", "FT9", "T7", "CP5", "CP1", "P3", "P7", "PO9", "O1"),
    *("Pz", "Oz", "O2", "PO10", "P8", "P4", "CP2", "CP6", "T8", "FT10", "FC6", "C4", "FC2", "F4", "F8", "Fp2"),
)
_SHAPE = (len(CHANNELS), 3200)
_VARIABLE = "Clean_data"
_LABELS = {"Relax": "rest", "Arithmetic": "task", "Stroop": "task", "Mirror_image": "task"}
_TRIALS = (1, 2, 3)
_FILE = re.compile(rf"(?:{'|'.join(_LABELS)})_sub_([1-9]\d*)_trial[123]\.mat")


class Sam40(Dataset):
    """The filtered half of the download. ``Relax`` is rest, and the three other activities are task."""

    name = "sam40"
    credit = "SAM 40: Ghosh et al. 2022, doi:10.1016/j.dib.2021.107772, CC BY 4.0"
    channels = CHANNELS

    def destination(self, member: PurePosixPath) -> str | None:
        """Skip ``raw_data``, which holds the same recordings before filtering, under the same names."""
        is_raw = member.parent.name.casefold() == "raw_data"
        return member.name if _FILE.fullmatch(member.name) and not is_raw else None

    def listing(self, folder: Path, selection: Selection) -> Listing:
        subjects = sorted({int(match[1]) for path in folder.iterdir() if (match := _FILE.fullmatch(path.name))})
        if not subjects:
            raise UserError(
                f"{folder} holds no file named like filtered_data/Relax_sub_1_trial1.mat. "
                "Unpack the dataset's Data.rar, and give that folder."
            )
        entries = [
            Entry(
                folder / f"{activity}_sub_{subject}_trial{trial}.mat",
                f"{subject:02}",
                (Span(label, at_rest=label == "rest"),),
                session=f"trial {trial}",
            )
            for subject in subjects
            for activity, label in _LABELS.items()
            for trial in _TRIALS
        ]
        notices = check_complete(self.name, folder, entries, N_SUBJECTS)
        note = "SAM 40's sessions are its three trials, recorded on one day."
        return Listing(entries, CONDITIONS, CHANNELS, notices, session_note=note)

    def read(self, entry: Entry) -> Recording:
        from scipy.io import loadmat, whosmat

        limits.check_size(entry.path, entry.path.stat().st_size)
        try:
            shapes = {name: shape for name, shape, _ in whosmat(entry.path)}
            if shapes.get(_VARIABLE) == _SHAPE:
                data_uv = loadmat(entry.path, variable_names=[_VARIABLE])[_VARIABLE]
                return Recording.of(np.asarray(data_uv, np.float64), CHANNELS, SFREQ)
        except Exception as error:  # SciPy fails on damaged files with errors of any type
            raise UserError(f"{entry.path} cannot be read ({error}). Copy or download it again.") from error
        found = ", ".join(f"{name} ({' × '.join(map(str, shape))})" for name, shape in shapes.items())
        raise UserError(
            f"{entry.path} holds {found or 'nothing'}, and a filtered SAM 40 recording holds {_VARIABLE} "
            f"({_SHAPE[0]} × {_SHAPE[1]}). Give the folder filtered_data, not raw_data."
        )
