"""PhyDAA: 32 people in attention tasks in virtual reality, 31 channels at 500 Hz.

The layout is known from its authors' code alone, and has not been checked against the licensed files.
"""

import re
from pathlib import Path, PurePosixPath

from eegops.datasets.base import Dataset, Listing, Selection
from eegops.datasets.trials import Session, label_trials
from eegops.errors import UserError
from eegops.recordings.reading import read_recording
from eegops.recordings.sheets import read_named_rows
from eegops.recordings.text import to_number
from eegops.runtime.recording import ANNOTATIONS, Annotation, Recording

REACTION_TIMES = "reaction_times.csv"
_TASKS = (2, 3)
_SAME_STIMULUS_S = 0.5
# MNE numbers BrainVision's comments from 10001, which is how the authors' code knows them.
_TASK_START = re.compile(r"(?:\w+/[SR]?\s*)?(?:1|10001)|Comment/A")
_STIMULUS = re.compile(r"(?:\w+/[SR]?\s*)?(?:3|10003)|Comment/C")


class Phydaa(Dataset):
    name = "phydaa"
    credit = "PhyDAA: Delvigne et al. 2021, Zenodo 4558990, under its licence agreement"
    labellings = ("attention",)
    has_trials = True
    subject_tables = (REACTION_TIMES,)

    def destination(self, member: PurePosixPath) -> str | None:
        if member.name == REACTION_TIMES:
            return member.name
        is_signal = member.suffix in (".vhdr", ".vmrk", ".eeg", ".fif") and not member.name.startswith(".")
        return f"{member.parent.name}/{member.name}" if is_signal and member.parent.name else None

    def listing(self, folder: Path, selection: Selection) -> Listing:
        times, sessions, channels = _read_reaction_times(folder / REACTION_TIMES), [], []
        for subject in sorted(path for path in folder.iterdir() if path.is_dir() and any(path.glob("[!.]*"))):
            files = sorted(subject.glob("*.vhdr")) or sorted(subject.glob("*.fif"))
            if len(files) != 1:
                raise UserError(f"{subject} holds {len(files)} .vhdr or .fif recordings. Keep exactly one.")
            recording = read_recording(files[0])
            onsets = _stimuli(files[0], _markers(recording))
            own = times.pop(subject.name, {})
            if unknown := sorted(set(own) - set(onsets)):
                raise UserError(
                    f"{folder / REACTION_TIMES} lists task {unknown[0][0]}, trial {unknown[0][1]} of "
                    f"{subject.name}, and {files[0].name} has no such stimulus. Count each task's from 1."
                )
            sessions.append(Session(files[0], subject.name, [(onsets[key], own[key]) for key in sorted(own)]))
            channels.append(recording.channels)
        if times or not sessions:
            raise UserError(
                f"{folder} has no folder with a recording of subject {', '.join(times) or 'anyone'}. "
                f"In {REACTION_TIMES}, name each subject as their folder is named."
            )
        shared = tuple(name for name in channels[0] if all(name in own for own in channels))
        return label_trials(sessions, selection, shared)


def _markers(recording: Recording) -> list[Annotation]:
    """The file's annotations, or else its triggers."""
    return [note for note in recording.annotations if note.source == ANNOTATIONS] or sorted(recording.annotations)


def _stimuli(path: Path, markers: list[Annotation]) -> dict[tuple[int, int], float]:
    """Onsets by task and trial. The last two task markers start tasks 2 and 3."""
    starts = [marker.onset_s for marker in markers if _TASK_START.fullmatch(marker.text)][-len(_TASKS) :]
    if len(starts) < len(_TASKS):
        raise UserError(f"{path} has {len(starts)} markers that start a task, and needs two. Check its markers.")
    onsets = {}
    for task, start, end in zip(_TASKS, starts, [*starts[1:], float("inf")], strict=True):
        previous, trial = float("-inf"), 0
        for onset_s, _, text, *_ in markers:
            if start <= onset_s < end and _STIMULUS.fullmatch(text):
                if onset_s - previous > _SAME_STIMULUS_S:
                    onsets[task, trial := trial + 1] = onset_s
                previous = onset_s
    return onsets


def _read_reaction_times(path: Path) -> dict[str, dict[tuple[int, int], float]]:
    columns = ("subject", "task", "trial", "seconds")
    if not path.is_file():
        raise UserError(f"{path} is missing. Write it, with the columns {', '.join(columns)}.")
    times: dict[str, dict[tuple[int, int], float]] = {}
    for row in read_named_rows(path, columns):
        try:
            task, trial, seconds = (to_number(row.cells[name]) for name in columns[1:])
            own = times.setdefault(row.cells["subject"], {})
        except (KeyError, ValueError):
            raise UserError(
                f"{path}, line {row.line}: it needs a subject, and numbers for the rest. Correct it."
            ) from None
        if (key := (int(task), int(trial))) in own:
            raise UserError(f"{path}, line {row.line}: this trial is listed twice. Keep one line.")
        own[key] = seconds
    return times
