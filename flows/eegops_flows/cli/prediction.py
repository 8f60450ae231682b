"""The ``predict`` command, which classifies a recording with a trained model."""

import csv
import math
import sys
from pathlib import Path

from eegops_flows.cli.options import Channels, Orientation, Sfreq, Unit, Variable, reading_hints
from eegops_flows.cli.output import print_notices


def predict(
    model: str,
    file: Path,
    /,
    *more_files: Path,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    variable: Variable = None,
    orientation: Orientation = None,
    smooth: float = 0.0,
    step: float | None = None,
    calibrate: Path | None = None,
    calibrate_task: list[Path] | None = None,
    events: str | None = None,
    bad_channels: str = "",
    allow_unfamiliar: bool = False,
) -> None:
    """Classify each window of one or more recordings, and print one table as CSV.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        file: A recording in any format that `eegops inspect` reads.
        more_files: Further recordings. The table then starts with a column file.
        smooth: Seconds of earlier decisions to average each decision with.
        step: The seconds from one window to the next. By default windows lie back to back.
        calibrate: A recording that starts with 30 s of the same person at rest. It may be FILE itself.
        calibrate_task: With --calibrate, a recording that starts with 30 s of the same person at the task. Give
            one for each class besides rest.
        events: For a model that was trained on trials, the stimuli: the names of FILE's markers, separated by
            commas, or a table with a column onset in seconds.
        bad_channels: Electrodes to treat as lost, separated by commas.
        allow_unfamiliar: Give probabilities for windows that are flagged unfamiliar. They keep their flag.
    """
    from eegops.recordings.hints import split_names
    from eegops.reports.tables import as_text
    from eegops.runtime import Bundle
    from eegops.runtime.model import personal_note
    from eegops.runtime.options import Options
    from eegops.runtime.predictions import flag_note, lost_note
    from eegops_flows.steps.prediction import predict_files

    hints, bundle, files = (
        reading_hints(sfreq, channels, unit, variable, orientation),
        Bundle(model),
        [file, *more_files],
    )
    options = Options(smooth, step, bad_channels=split_names(bad_channels), allow_unfamiliar=allow_unfamiliar)
    found = predict_files(
        bundle,
        files,
        hints,
        options,
        warn=lambda text: print_notices([f"Warning: {text}"]),
        rest_file=calibrate,
        task_files=calibrate_task or (),
        events=events,
    )
    print_notices([personal_note(bundle.subject)] if bundle.subject else [])
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["file", *found[0].columns()] if more_files else found[0].columns())
    for path, predictions in zip(files, found, strict=True):
        notes = [note for note in (flag_note(predictions), lost_note(predictions)) if note]
        print_notices([f"{path}: {note}" if more_files else note for note in notes])
        first_cells = [as_text(str(path))] if more_files else []
        for onset_s, label, *probabilities in zip(*predictions.columns().values(), strict=True):
            shown = ("" if math.isnan(p) else f"{p:.6f}" for p in probabilities)
            writer.writerow([*first_cells, round(onset_s, 6), as_text(label), *shown])
