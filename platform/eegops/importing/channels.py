"""Choosing the channels of a study whose recordings differ in which they have, or in which are bad."""

from collections import Counter

from eegops.datasets.marks import can_interpolate
from eegops.importing.checking import CheckedFile
from eegops.importing.problems import Problems, list_files
from eegops.runtime.channels import channel_key

_MOST_LEFT_OUT_SHARE = 0.1


def shared_channels(files: list[CheckedFile], problems: Problems) -> tuple[str, ...]:
    """The channels that every recording has. It is an error if they are under half of those that most have."""
    names = {channel_key(name): name for file in reversed(files) for name in file.channels}
    counts = Counter(channel_key(name) for file in files for name in file.channels)
    shared = [key for key, count in counts.items() if count == len(files)]
    usual = [key for key, count in counts.items() if 2 * count >= len(files)]
    for file in files:
        own = set(map(channel_key, file.channels))
        if missing := " ".join(names[key] for key in usual or counts if key not in own):
            lack = f"{file.source.where}: {file.name} lacks {missing}"
            if 2 * len(shared) < max(len(usual), 1):
                problems.add(f"{lack}. Leave it out, or name its channels in the column channels.")
            problems.notice(f"{lack}, so no recording uses them.")
    if unused := [names[key] for key in counts if key not in usual]:
        problems.notice(f"Few recordings have {' '.join(unused)}, so none uses them.")
    return tuple(names[key] for key in shared)


def bad_among(file: CheckedFile, channels: tuple[str, ...]) -> tuple[str, ...]:
    """Those of the study's channels that are bad in a file."""
    bad = set(map(channel_key, file.bad_channels))
    return tuple(name for name in channels if channel_key(name) in bad)


def avoid_bad_channels(
    files: list[CheckedFile], channels: tuple[str, ...], problems: Problems
) -> tuple[list[CheckedFile], tuple[str, ...]]:
    """Choose the recordings and channels to use, so that each bad channel that remains can be interpolated.

    A channel that is bad in half of the recordings is not used. Recordings whose bad channels cannot be
    interpolated are left out if they are few; otherwise their most often bad channel goes, and so on.
    """
    while channels:
        bad = [(file, names) for file in files if (names := bad_among(file, channels))]
        stuck = [(file, names) for file, names in bad if not can_interpolate(channels, names)]
        counts = Counter(name for _, names in bad for name in names)
        worst = next((name for name, count in counts.most_common(1) if 2 * count >= len(files)), None)
        if worst is None and len(stuck) <= _MOST_LEFT_OUT_SHARE * len(files):
            for file, names in bad:
                marked = f"{' '.join(names)} marked as bad"
                if can_interpolate(channels, names):
                    problems.notice(f"{marked}, and interpolated from the other channels.", file.name)
                else:
                    reason = f"{marked}, and too few good channels are left to interpolate from"
                    problems.leave_out(file.source.subject, file.name, reason, file.recording.duration_s)
            left_out = {file.source.path for file, _ in stuck}
            return [file for file in files if file.source.path not in left_out], channels
        reason = "" if worst else " and cannot be interpolated"
        worst = worst or Counter(name for _, names in stuck for name in names).most_common(1)[0][0]
        where = list_files([file.name for file, names in bad if worst in names])
        problems.notice(
            f"{worst} is marked as bad in {counts[worst]} of {len(files)} recordings ({where}){reason}, "
            "so no recording uses it."
        )
        channels = tuple(name for name in channels if name != worst)
        if not channels:
            problems.add("every channel is marked as bad in too many recordings. Leave out the worst recordings.")
    return files, channels
