"""STEW: 48 people at rest and during the SIMKAP multitasking test, on a 14-channel Emotiv headset."""

from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np

from eegops.datasets.base import Entry, LeftOut, Listing, Selection
from eegops.datasets.paired import CONDITIONS, RestAndTask
from eegops.errors import UserError
from eegops.recordings.hints import Hints
from eegops.recordings.layouts import EMOTIV_CHANNELS
from eegops.recordings.reading import read_recording
from eegops.recordings.text import is_number, read_rows, to_number
from eegops.runtime.recording import Recording

SFREQ = 128.0
N_SAMPLES = 19_200
LEVELS = ("low", "moderate", "high")
RATINGS = "ratings.txt"


class Stew(RestAndTask):
    name = "stew"
    credit = "STEW: Lim, Sourina and Wang 2018, doi:10.21227/44r8-ya50, CC BY 4.0"
    channels = EMOTIV_CHANNELS
    n_subjects = 48
    file_name = "sub{subject}_{condition}.txt"
    conditions = ("lo", "hi")
    subject_tables = (RATINGS,)
    labellings = ("condition", "level")

    def read(self, entry: Entry) -> Recording:
        path = entry.path
        recording = _read_as_published(path) or read_recording(path, Hints(sfreq=SFREQ))
        if (n_rows := recording.n_samples) != N_SAMPLES:
            cause = "is truncated" if n_rows < N_SAMPLES else "is too long"
            raise UserError(
                f"{path} {cause}: it has {n_rows:,} rows, and a STEW recording has {N_SAMPLES:,}. "
                "Copy or download it again."
            )
        return recording

    def listing(self, folder: Path, selection: Selection) -> Listing:
        listing = super().listing(folder, selection)
        if selection.labelling != "level":
            return listing
        ratings, entries = read_ratings(folder / RATINGS), []
        for entry in listing.entries:
            if rating := ratings.get(int(entry.subject)):
                (span,) = entry.spans
                level = LEVELS[(rating[CONDITIONS.index(span.label)] - 1) // 3]
                entries.append(replace(entry, spans=(replace(span, label=level),)))
        unrated = sorted({entry.subject for entry in listing.entries if int(entry.subject) not in ratings})
        notices = (f"Subjects {', '.join(unrated)} gave no ratings and have no level.",) if unrated else ()
        left_out = tuple(
            LeftOut(entry.subject, entry.path.name, N_SAMPLES / SFREQ, "no rating")
            for entry in listing.entries
            if entry.subject in unrated
        )
        return Listing(entries, LEVELS, self.channels, listing.notices + notices, left_out=left_out)


def _read_as_published(path: Path) -> Recording | None:
    """Read a file in the published layout quickly. Return None for any other, which the table reader takes."""
    import pandas as pd  # three times as fast as numpy.loadtxt

    if b"\0" in (content := path.read_bytes()):  # pandas would end a number there, and read on
        return None
    try:
        table = pd.read_csv(BytesIO(content), sep=r"\s+", header=None, dtype=np.float64, na_filter=False).to_numpy()
    except ValueError:
        return None
    published = table.shape[1] == len(EMOTIV_CHANNELS) and np.isfinite(table).all()
    return Recording.of(table.T, EMOTIV_CHANNELS, SFREQ) if published else None


def read_ratings(path: Path) -> dict[int, tuple[int, int]]:
    """Each subject's ratings of rest and task, from 1 to 9."""
    ratings: dict[int, tuple[int, int]] = {}
    for row in read_rows(path):
        cells = [cell for cell in row.cells if cell]
        if not ratings and sum(map(is_number, cells)) < 2:
            continue  # a title or a header
        values = [to_number(cell) for cell in cells if is_number(cell)]
        if len(cells) == len(values) == 1:
            continue  # a subject with empty ratings
        if not (len(cells) == len(values) == 3 and all(value in range(1, 10) for value in values[1:])):
            raise UserError(
                f"{path}, line {row.line}: '{', '.join(cells)[:40]}' is not a subject and two ratings "
                "from 1 to 9. Correct that line."
            )
        subject, rest, task = map(int, values)
        if subject in ratings:
            raise UserError(f"{path}, line {row.line}: subject {subject} is rated twice. Keep one line.")
        ratings[subject] = (rest, task)
    if not ratings:
        raise UserError(f"{path} holds no ratings. Copy or download it again.")
    return ratings
