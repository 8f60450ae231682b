"""Predicting from files, with a bundle or a registered model."""

from collections.abc import Callable, Sequence
from pathlib import Path

from eegops.errors import UserError, about
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording
from eegops.recordings.sheets import read_named_rows
from eegops.recordings.text import is_number, to_number
from eegops.recordings.units import check_amplitudes
from eegops.runtime.bundle import Bundle
from eegops.runtime.calibration import calibration_offset, split_off
from eegops.runtime.classifying import classify_recording, match_channels
from eegops.runtime.decider import Decider
from eegops.runtime.decisions import CALIBRATION_S
from eegops.runtime.options import Options
from eegops.runtime.predictions import Predictions
from eegops.runtime.trials import Events, about_absent_events, join_marker_names

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def predict_files(
    bundle: Bundle,
    files: Sequence[Path],
    hints: Hints,
    options: Options,
    *,
    warn: Callable[[str], None],
    rest_file: Path | None = None,
    task_files: Sequence[Path] = (),
    events: str | None = None,
) -> list[Predictions]:
    """Classify each file's windows. Each is smoothed by itself, and one calibration holds for all.

    One of ``files`` may also be given as ``rest_file`` or among ``task_files``. Each such use takes its next 30 s
    for calibration, and those windows are left out of the result. ``warn`` gets what is doubtful about each file.
    """
    if task_files and rest_file is None:
        raise UserError("--calibrate-task needs the same person's rest too. Give that with --calibrate.")
    if events and len(files) > 1 and Path(events).suffix.lower() in _TABLES:
        raise UserError(f"{events} holds the events of one recording. Give one file, or the names of the markers.")
    stimuli = None if events is None else _read_events(events)
    own = {file.resolve(): _classify_file(bundle, file, hints, options, stimuli, warn) for file in files}
    offset = None
    if rest_file is not None:
        examples, used_s = [], dict.fromkeys(own, 0.0)
        for path in (rest_file, *task_files):
            if (key := path.resolve()) in own:
                used_s[key] += CALIBRATION_S
                with about(path):
                    example, own[key] = split_off(own[key], used_s[key])
            elif bundle.trial_start_s is not None:
                raise UserError("this model takes trials, so another file cannot calibrate it. Leave out --calibrate.")
            else:
                example = _classify_file(bundle, path, hints, Options(bad_channels=options.bad_channels), None, warn)
            examples.append(example)
        with about(", ".join(map(str, (rest_file, *task_files)))):
            offset = calibration_offset(bundle, examples[0], examples[1:])
    return [Decider(options.smooth_s, offset).decide(own[file.resolve()]) for file in files]


def load_bundle(model: str) -> Bundle:
    """Load a bundle from a folder, or from a registry address such as ``models:/stew@champion``."""
    return Bundle(model)


def _classify_file(
    bundle: Bundle, file: Path, hints: Hints, options: Options, events: Events | None, warn: Callable[[str], None]
) -> Predictions:
    """Read a file and classify each window, without smoothing or calibration."""
    recording = read_recording(file, hints)
    if isinstance(events, tuple):
        events = join_marker_names(recording, events)
    for warning in (*recording.warnings, *about_absent_events(recording, events)):
        warn(f"{file}: {warning}")
    with about(file):
        check_amplitudes(match_channels(bundle, recording, options.bad_channels).apply(recording))
        return classify_recording(
            bundle,
            recording,
            step_s=options.step_s,
            events=events,
            bad_channels=options.bad_channels,
            allow_unfamiliar=options.allow_unfamiliar,
        )


def _read_events(given: str) -> tuple[str, ...] | list[float]:
    """Parse ``--events``: a table with an ``onset`` column in seconds, or marker names separated by commas."""
    if (path := Path(given)).suffix.lower() not in _TABLES:
        return tuple(name.strip() for name in given.split(",") if name.strip())
    times = []
    for row in read_named_rows(path, ("onset",)):
        if not is_number(onset := row.cells.get("onset", "")):
            raise UserError(f"{path}, line {row.line}: the onset '{onset}' is not a number. Give it in seconds.")
        times.append(to_number(onset))
    return sorted(times)
