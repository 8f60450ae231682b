"""EEGMAT: 36 people at rest and during mental arithmetic, 19 scalp channels at 500 Hz."""

from dataclasses import replace
from pathlib import Path

from eegops.datasets.base import Entry, Listing, Selection, Span
from eegops.datasets.paired import RestAndTask
from eegops.errors import UserError
from eegops.recordings.sheets import read_named_rows
from eegops.runtime.recording import Recording

PADDING_S = 2
SUBJECT_INFO = "subject-info.csv"
# The column, the condition whose recordings it labels, and its classes. Sex in the EDF headers is wrong.
_TRAITS = {
    "quality": ("count_quality", "task", {"0": "bad", "1": "good"}),
    "gender": ("gender", "rest", {"F": "female", "M": "male"}),
}


class Eegmat(RestAndTask):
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
    subject_tables = (SUBJECT_INFO,)
    labellings = ("condition", *_TRAITS)
    url = "https://physionet.org/files/eegmat/1.0.0/"

    def listing(self, folder: Path, selection: Selection) -> Listing:
        listing = super().listing(folder, selection)
        if selection.labelling not in _TRAITS:
            return listing
        column, condition, classes = _TRAITS[selection.labelling]
        values = {
            row.cells.get("subject", "").casefold(): row.cells.get(column, "").upper()
            for row in read_named_rows(folder / SUBJECT_INFO, ("subject", column))
        }
        entries = []
        for entry in (entry for entry in listing.entries if entry.spans[0].label == condition):
            if (value := values.get(f"subject{entry.subject}")) not in classes:
                raise UserError(
                    f"{folder / SUBJECT_INFO}: Subject{entry.subject} needs {' or '.join(classes)} under "
                    f"{column.replace('_', ' ')}. Restore the file."
                )
            entries.append(replace(entry, spans=(Span(classes[value]),)))
        return replace(listing, entries=entries, classes=tuple(classes.values()))

    def read(self, entry: Entry) -> Recording:
        """Each file ends in near-flat padding, which is cropped."""
        recording = super().read(entry)
        if not (kept := recording.within(0, recording.n_samples / recording.sfreq - PADDING_S)):
            raise UserError(f"{entry.path} holds nothing but padding. Download it again.")
        return replace(recording, stretches=tuple(kept))
