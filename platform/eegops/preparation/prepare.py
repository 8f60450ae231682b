"""The prepare step: an experiment's recordings to a store of windows."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegops.config.experiment import Experiment
from eegops.datasets.base import Entry, Listing, Span
from eegops.datasets.catalogue import get_dataset
from eegops.errors import UserError, about
from eegops.files import replacing_folder, write_json
from eegops.preparation import store
from eegops.preparation.accounting import loss_notices, signal_table
from eegops.preparation.listing import list_recordings
from eegops.preparation.rails import RailedTime, RailWatcher
from eegops.preparation.spectra import SEGMENT_S, median_db
from eegops.preparation.windows import Description, Indices, LabelledTime, LabelledWindows, Spectra, StoredRecording
from eegops.runtime.bundle import sha256
from eegops.runtime.cleaning import clean, needs_whole_recording
from eegops.runtime.recording import Recording
from eegops.runtime.windowing import Windows, cut_windows

_ROUNDING_SAMPLES = 1.5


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
        is_flat = 2 * writer.n_flat > len(index)
        writer.count_railed_time(ignoring=set(np.flatnonzero(is_flat).tolist()))
        description = Description(
            credit=dataset.credit,
            channels=listing.channels,
            flat_channels=tuple(np.array(listing.channels)[is_flat].tolist()),
            sfreq=experiment.sfreq,
            window_samples=experiment.window_samples,
            classes=listing.classes,
            notices=tuple(dict.fromkeys(writer.notices)),
            recordings=tuple(writer.recordings),
            left_out=listing.left_out,
            session_note=listing.session_note,
            spectra=writer.spectra(),
            checksums={
                store.WINDOWS_FILE: writer.checksum.hexdigest(),
                store.INDEX_FILE: sha256(folder / store.INDEX_FILE),
            },
        )
        without_signal = LabelledWindows(np.empty(0, np.float32), index, description)
        description.notices += tuple(loss_notices(without_signal, signal_table(without_signal), with_names=True))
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
        self._railed: dict[tuple[int, str], RailedTime] = {}

    def add(self, entry: Entry, name: str, recording: Recording) -> None:
        experiment, written = self.experiment, len(self.index)
        stored = StoredRecording(
            name=name, subject=entry.subject, session=entry.session, recorded_sfreq=recording.sfreq
        )
        with about(entry.path):
            watcher = RailWatcher(recording.pick(self.listing.channels))
            cleaned = self._clean(watcher.recording, stored)
        for span in entry.spans:
            # A span of exactly one window must not fall a sample short by rounding.
            parts = cleaned.within(span.onset_s, span.end_s + 0.5 / cleaned.sfreq)
            recorded_s = max(min(span.end_s, recording.duration_s) - max(span.onset_s, 0), 0)
            missing_s = recorded_s - sum(stop - start for start, stop, _ in parts) / cleaned.sfreq
            time = stored.labelled.setdefault(span.label, LabelledTime())
            time.recorded_s += recorded_s
            time.in_gaps_s += missing_s if missing_s > _ROUNDING_SAMPLES / cleaned.sfreq else 0
            for windows in cut_windows(
                cleaned, parts, sfreq=experiment.sfreq, window_samples=experiment.window_samples
            ):
                self._write(windows, span, stored)
        for label in stored.labelled:
            spans = (span for span in entry.spans if span.label == label)
            parts = [part for span in spans for part in recording.within(span.onset_s, span.end_s)]
            self._railed[len(self.recordings), label] = watcher.railed_in(parts)
        stored.unlabelled_s = _unlabelled_s(entry.spans, recording.duration_s)
        if not sum(map(len, self.index[written:])):
            self.notices.append(f"{name} gives no window of {experiment.window_s:g} s.")
        self.recordings.append(stored)

    def count_railed_time(self, *, ignoring: set[int]) -> None:
        """Fill in each recording's railed time. ``ignoring`` are channels that are always flat, such as a reference."""
        for (number, label), railed in self._railed.items():
            n_samples = sum(count for channels, count in railed.items() if set(channels) - ignoring)
            self.recordings[number].labelled[label].railed_s = n_samples / self.recordings[number].recorded_sfreq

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
            window_s = self.experiment.window_samples / self.experiment.sfreq
            stored.labelled[span.label].in_gaps_s += int((~complete).sum()) * window_s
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


def _unlabelled_s(spans: Sequence[Span], duration_s: float) -> float:
    """The time of a recording that no span covers. Spans may overlap, as trials do."""
    unlabelled_s = covered_until_s = 0.0
    for span in sorted(spans, key=lambda span: span.onset_s):
        unlabelled_s += max(min(span.onset_s, duration_s) - covered_until_s, 0)
        covered_until_s = max(covered_until_s, span.end_s)
    return round(unlabelled_s + max(duration_s - covered_until_s, 0), 6)
