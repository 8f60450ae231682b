"""EEGMAT: 36 people at rest and during mental arithmetic, 19 scalp channels at 500 Hz."""

from dataclasses import replace
from pathlib import Path

from eegops.datasets.base import Dataset
from eegops.recordings.binary import read_binary
from eegops.recordings.recording import Recording

PADDING_S = 2


class Eegmat(Dataset):
    name = "eegmat"
    credit = "EEGMAT: Zyma et al. 2019, PhysioNet, ODC-By 1.0"
    # The files also hold ECG, which would let heart rate stand in for the brain, and the ear reference.
    channels = (
        *("Fp1", "Fp2", "F3", "F4", "F7", "F8", "T7", "T8", "C3", "C4"),
        *("P7", "P8", "P3", "P4", "O1", "O2", "Fz", "Cz", "Pz"),
    )
    n_subjects = 36
    file_name = "Subject{subject}_{condition}.edf"
    conditions = ("1", "2")
    side_files = ("subject-info.csv",)
    url = "https://physionet.org/files/eegmat/1.0.0/"

    def read_file(self, path: Path) -> Recording:
        """Each file ends in near-flat padding, which is cropped."""
        recording = read_binary(path)
        return replace(recording, data_uv=recording.data_uv[:, : -round(PADDING_S * recording.sfreq)])
