"""The prepare step: an experiment's recordings to a store of windows."""

import hashlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegops.config.experiment import Experiment
from eegops.datasets.base import Entry, Listing, Span
from eegops.datasets.catalogue import get_dataset
from eegops.errors import UserError, about
from eegops.files import replacing_folder, write_json
from eegops.preparation import store
from eegops.preparation.listing import list_recordings
from eegops.preparation.spectra import SEGMENT_S, median_db
from eegops.preparation.windows import Description, Indices, Spectra, StoredRecording
from eegops.runtime.bundle import sha256
from eegops.runtime.cleaning import clean, needs_whole_recording
from eegops.runtime.recording import Recording
from eegops.runtime.windowing import Windows, cut_windows


def prepare(experiment: Experiment, data: Path, target: Path) -> Description:
    """Write the store to ``target``. Without cleaning, only megabytes of a recording are in memory at once."""
    dataset, listing = get_dataset(experiment.dataset, data), list_recordings(experiment, data)
    with replacing_folder(target) as folder:
        with (folder / store.WINDOWS_FILE).open("wb") as file:
            writer = _Writer(experiment, listing, file)
            for entry in listing.entries:
                writer.add(entry, entry.path.relative_to(data / dataset.name).as_posix(), dataset.read(entry))
        index = np.concatenate(writer.index)
        if absent := [name for i, name in enumerate(listing.classes) if i not in index[:, 2]]:
            raise UserError(
                f"{data / dataset.name} gives no window of {', '.join(absent)}: those recordings are shorter "
                f"than {experiment.window_s:g} s, or all rejected. Lower window_s, or raise cleaning.reject_uv."
            )
        np.save(folder / store.INDEX_FILE, index)
        description = Description(
            credit=dataset.credit,
            channels=listing.channels,
            flat_channels=tuple(np.array(listing.channels)[2 * writer.n_flat > len(index)].tolist()),
            sfreq=experiment.sfreq,
            window_samples=experiment.window_samples,
            classes=listing.classes,
            notices=tuple(dict.fromkeys(writer.notices)),
            recordings=tuple(writer.recordings),
            spectra=writer.spectra(),
            checksums={
                store.WINDOWS_FILE: writer.checksum.hexdigest(),
                store.INDEX_FILE: sha256(folder / store.INDEX_FILE),
            },
        )
        write_json(folder / store.DESCRIPTION_FILE, description.model_dump())
    return description


class _Writer:
    """Appends each recording's windows to the store's file, and gathers its index and notices."""

    def __init__(self, experiment: Experiment, listing: Listing, file: BinaryIO) -> None:
        self.experiment, self.listing, self.file = experiment, listing, file
        self.checksum = hashlib.sha256()
        self.index: list[Indices] = [np.empty((0, 4), np.int64)]
        self.recordings: list[StoredRecording] = []
        self.notices = list(listing.notices)
        self.n_flat = np.zeros(len(listing.channels), np.int64)
        self._frequencies = np.arange(1, experiment.sfreq / 2 * SEGMENT_S) / SEGMENT_S
        self._decibels: list[list[np.ndarray]] = []

    def add(self, entry: Entry, name: str, recording: Recording) -> None:
        experiment, written = self.experiment, len(self.index)
        stored = StoredRecording(
            name=name, subject=entry.subject, session=entry.session, recorded_sfreq=recording.sfreq
        )
        with about(entry.path):
            recording = self._clean(recording.pick(self.listing.channels), stored)
        for span in entry.spans:
            # A span of exactly one window must not fall a sample short by rounding.
            parts = recording.within(span.onset_s, span.end_s + 0.5 / recording.sfreq)
            for windows in cut_windows(
                recording, parts, sfreq=experiment.sfreq, window_samples=experiment.window_samples
            ):
                self._write(windows, span, stored)
        if not sum(map(len, self.index[written:])):
            self.notices.append(f"{name} gives no window of {experiment.window_s:g} s.")
        self.recordings.append(stored)

    def spectra(self) -> Spectra | None:
        if not self._decibels:
            return None
        before, after = np.median(self._decibels, axis=0).round(2).tolist()
        return Spectra(frequencies_hz=self._frequencies.tolist(), before_db=before, after_db=after)

    def _clean(self, recording: Recording, stored: StoredRecording) -> Recording:
        if not needs_whole_recording(settings := self.experiment.cleaning.model_dump()):
            return recording
        cleaned = clean(recording, settings, self.experiment.sfreq)
        stored.interpolated = cleaned.interpolated
        stored.n_ocular, stored.n_muscle = cleaned.n_ocular, cleaned.n_muscle
        self.notices += cleaned.notes
        self._decibels.append([median_db(r, self._frequencies) for r in (recording, cleaned.recording)])
        return cleaned.recording

    def _write(self, windows: Windows, span: Span, stored: StoredRecording) -> None:
        with np.errstate(invalid="ignore"):
            swings = np.ptp(windows.data_uv, axis=2)
        complete = np.isfinite(swings).all(axis=1)
        kept = complete & (swings.max(axis=1) <= (self.experiment.cleaning.reject_uv or np.inf))
        if not complete.all():
            self.notices.append(f"{stored.name} has missing values; the windows around them are left out.")
        if n_rejected := int(complete.sum() - kept.sum()):
            stored.rejected[span.label] = stored.rejected.get(span.label, 0) + n_rejected
        content = windows.data_uv[kept].astype(store.DTYPE, copy=False).tobytes()
        self.file.write(content)
        self.checksum.update(content)
        self.n_flat += (swings[kept] < 1e-3).sum(axis=0)
        # Counted from the first, since rounding each onset could make neighbours seem to overlap.
        first = round(windows.onset_s[0] * self.experiment.sfreq + 1e-3)
        starts = first + np.flatnonzero(kept) * self.experiment.window_samples
        columns = (len(self.recordings), starts, self.listing.classes.index(span.label), span.at_rest)
        self.index.append(np.column_stack(np.broadcast_arrays(*columns)).astype(np.int64))
