"""Predicting from a file, with a bundle or a registered model."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegops.errors import UserError, about
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording, trigger_events
from eegops.recordings.sheets import read_named_rows
from eegops.recordings.text import is_number, to_number
from eegops.recordings.units import check_amplitudes
from eegops.runtime.bundle import Bundle, classify_recording, match_channels
from eegops.runtime.decider import Decider, split_off
from eegops.runtime.decisions import CALIBRATION_S
from eegops.runtime.predictions import Predictions
from eegops.runtime.trials import Events
from eegops_flows.workspace.layout import registry_of_here


def predict_file(
    model: str,
    file: Path,
    hints: Hints,
    *,
    smooth_s: float = 0.0,
    step_s: float | None = None,
    rest_file: Path | None = None,
    task_files: Sequence[Path] = (),
    events: str | None = None,
    bad_channels: Sequence[str] = (),
    allow_unfamiliar: bool = False,
) -> Predictions:
    """Classify a file's windows, with optional smoothing and calibration.

    ``file`` may also be given as ``rest_file`` or among ``task_files``. Each such use takes its next 30 s for
    calibration, and those windows are left out of the result.
    """
    bundle = load_bundle(model)
    own = classify_file(
        bundle, file, hints, step_s=step_s, events=events, bad_channels=bad_channels, allow_unfamiliar=allow_unfamiliar
    )
    if task_files and rest_file is None:
        raise UserError("--calibrate-task needs the same person's rest too. Give that with --calibrate.")
    if rest_file is None:
        return Decider(bundle.manifest, smooth_s).decide(own)
    examples, used_s = [], 0.0
    for path in (rest_file, *task_files):
        if path.resolve() == file.resolve():
            with about(file):
                example, own = split_off(own, used_s := used_s + CALIBRATION_S)
        elif bundle.trial_start_s is not None:
            raise UserError("this model takes trials, so another file cannot calibrate it. Leave out --calibrate.")
        else:
            example = classify_file(bundle, path, hints, bad_channels=bad_channels)
        examples.append(example)
    if task_files:
        return Decider(bundle.manifest, smooth_s, examples[0], examples[1:]).decide(own)
    with about(rest_file):
        return Decider(bundle.manifest, smooth_s, examples[0]).decide(own)


def classify_file(
    bundle: Bundle,
    file: Path,
    hints: Hints,
    *,
    step_s: float | None = None,
    events: str | None = None,
    bad_channels: Sequence[str] = (),
    allow_unfamiliar: bool = False,
) -> Predictions:
    """Read a file and classify each window, without smoothing or calibration."""
    recording, stimuli = read_recording(file, hints), None if events is None else _read_events(events)
    if stimuli is not None and not recording.annotations:
        recording = replace(recording, annotations=tuple(trigger_events(file)))
    with about(file):
        check_amplitudes(match_channels(bundle, recording, bad_channels).apply(recording))
        return classify_recording(
            bundle,
            recording,
            step_s=step_s,
            events=stimuli,
            bad_channels=bad_channels,
            allow_unfamiliar=allow_unfamiliar,
        )


def load_bundle(model: str) -> Bundle:
    """Load a bundle from a folder, or from a registry address such as ``models:/stew@champion``."""
    if not model.startswith(("models:/", "runs:/")):
        if not Path(model).is_dir():
            raise UserError(f"{model} is not a folder. Give a bundle's folder, or models:/EXPERIMENT@ALIAS.")
        return Bundle(model)
    from eegops.tracking.registry import fetch_bundle

    with tempfile.TemporaryDirectory() as temporary, registry_of_here() as tracking:
        fetch_bundle(tracking, model, Path(temporary, "bundle"))
        return Bundle(Path(temporary, "bundle"))


def _read_events(given: str) -> Events:
    """Parse ``--events``: a table with an ``onset`` column in seconds, or marker names separated by commas."""
    if (path := Path(given)).suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
        return [name.strip() for name in given.split(",")]
    times = []
    for row in read_named_rows(path, ("onset",)):
        if not is_number(onset := row.cells.get("onset", "")):
            raise UserError(f"{path}, line {row.line}: the onset '{onset}' is not a number. Give it in seconds.")
        times.append(to_number(onset))
    return sorted(times)
