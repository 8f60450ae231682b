"""A :class:`Recording` from MNE's ``Raw`` or ``Epochs``."""

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from eegops.recordings.hints import ChannelChoice
from eegops.recordings.triggers import find_runs, names_markers, trigger_events
from eegops.runtime.recording import Annotation, Recording, Samples, Stretch

_BLOCK_VALUES = 2**22


def from_mne(opened: Any, choice: ChannelChoice) -> Recording:
    """The chosen channels of a ``Raw`` or ``Epochs``. A ``Raw`` on disk stays there."""
    import mne

    recording = (_from_epochs if isinstance(opened, mne.BaseEpochs) else _from_raw)(opened, choice)
    named = zip(choice.positions, choice.names, strict=True)
    return replace(
        recording,
        dropped=choice.dropped,
        warnings=choice.warnings,
        bad_channels=tuple(name for i, name in named if opened.ch_names[i] in opened.info["bads"]),
    )


def _from_raw(raw: Any, choice: ChannelChoice) -> Recording:
    annotations = tuple(
        Annotation(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
        for note in raw.annotations
    )
    # MNE's Nihon Kohden reader goes wrong when one read crosses the edge between two of the file's blocks.
    edges = {math.ceil(note.onset_s * raw.info["sfreq"]) for note in annotations if note.text == "EDGE boundary"}
    picks, projection = _pending_projection(raw, list(choice.positions))

    def read(start: int, stop: int) -> Samples:
        cuts = [int(start), *sorted(edge for edge in edges if start < edge < stop), int(stop)]
        volts = np.hstack([raw.get_data(picks, a, b, verbose="error") for a, b in pairwise(cuts)])
        return np.asarray(1e6 * (volts if projection is None else projection @ volts), np.float64)

    whole = (Stretch(0, int(raw.n_times), 0.0),)
    sfreq = float(raw.info["sfreq"])
    kinds = enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    rows = [i for i, (name, kind) in kinds if i not in choice.positions and (kind == "stim" or names_markers(name))]
    size = max(1, _BLOCK_VALUES // len(raw.ch_names))
    for row in _without_single_wires(rows, raw.ch_names):
        cuts = sorted({*range(0, raw.n_times, size), *(edge for edge in edges if 0 < edge < raw.n_times), raw.n_times})
        blocks = (raw.get_data([row], a, b, verbose="error")[0] for a, b in pairwise(cuts))
        # MNE takes an untyped channel's codes for microvolts, and gives them in volts.
        scale = 1e6 if raw.get_channel_types([row]) == ["eeg"] else 1.0
        runs = find_runs((scale * block).round(6) for block in blocks)
        annotations += tuple(trigger_events(runs, raw.ch_names[row], whole, sfreq))
    return Recording(choice.names, sfreq, whole, read, annotations)


def _pending_projection(raw: Any, wanted: list[int]) -> tuple[list[int], Samples | None]:
    """The channels to read, and the matrix that gives the wanted ones from them if projectors are still to apply."""
    import mne

    if all(projector["active"] for projector in raw.info["projs"]):
        return wanted, None
    picks = sorted({*mne.pick_types(raw.info, eeg=True, exclude=()).tolist(), *wanted})
    identity = mne.io.RawArray(np.eye(len(picks)), mne.pick_info(raw.info, picks))
    return picks, identity.apply_proj().get_data([picks.index(row) for row in wanted])


def _without_single_wires(rows: list[int], names: list[str]) -> list[int]:
    """Leave out ``STI 001`` and its like where another channel holds their sum."""
    if not {"STI 014", "STI101"} & set(names):
        return rows
    return [row for row in rows if not re.fullmatch(r"STI ?0(0\d|1[0-35-6])", names[row])]


def _from_epochs(epochs: Any, choice: ChannelChoice) -> Recording:
    """The epochs end to end, each a stretch of its own under an annotation with its event's name."""
    data, sfreq = np.hstack(epochs.get_data(list(choice.positions))) * 1e6, float(epochs.info["sfreq"])
    length, names = len(epochs.times), {code: name for name, code in epochs.event_id.items()}
    stretches = [Stretch(start, start + length, start / sfreq) for start in range(0, data.shape[1], length)]
    events = zip(stretches, epochs.events[:, 2], strict=True)
    notes = (Annotation(part.onset_s, length / sfreq, names[code], lead_s=-float(epochs.tmin)) for part, code in events)
    return replace(Recording.of(data, choice.names, sfreq, stretches), annotations=tuple(notes))
