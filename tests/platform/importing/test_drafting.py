import csv
import io
from pathlib import PurePath

import pytest
from edfio import EdfAnnotation

from eegops.importing.drafting import draft_manifest
from eegops.importing.file_names import guess_from_names
from label_files import tones, windows_by_tone
from studies import CHANNELS, add
from support import write_edf


@pytest.mark.parametrize(
    ("pattern", "subjects", "session"),
    [
        ("{s}_{label}.edf", ("01", "02", "03"), ""),
        ("sub-{s}/ses-b/eeg/sub-{s}_ses-b_task-{label}_run-1_eeg.vhdr", ("01", "02", "03"), "b"),
        ("{label}/P{s} day 2 2024-05-01.csv.gz", ("1", "2", "3"), "2"),
        ("{s}/{label}.xdf", ("ann", "bo", "cy"), ""),
    ],
)
def test_names_give_subjects_sessions_and_labels(pattern, subjects, session):
    expected = [(subject, session, label) for subject in subjects for label in ("rest", "2back")]
    guesses = guess_from_names([PurePath(pattern.format(s=subject, label=label)) for subject, _, label in expected])
    assert [(guess.subject, guess.session, guess.label) for guess in guesses] == expected


def test_a_draft_from_markers_labels_rightly_and_marks_every_row(tmp_path):
    (folder := tmp_path / "in").mkdir()
    markers = {4: "rest_start", 9: "blink", 14: "rest_end", 24: "task_start", 43: "task_end"}
    notes = [EdfAnnotation(onset_s, None, f"{text},1,-1,{onset_s}") for onset_s, text in markers.items()]
    for n in (1, 2):
        write_edf(folder / f"s{n}.edf", tones(seed=n)[0], CHANNELS, 128, annotations=notes)
    (folder / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    (folder / "s3.edf").write_bytes((folder / "s1.edf").read_bytes()[:2000])
    rows = list(csv.DictReader(io.StringIO(draft := draft_manifest(folder))))
    assert all(row["guess"] for row in rows)
    assert "not read: it is truncated" in rows[-1]["guess"]
    add(tmp_path, "\n".join(draft.splitlines()[:-1]))
    assert windows_by_tone(tmp_path) == {"rest": 10, "task": 18}
