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
    *,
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
    """Classify each window of a recording, and print CSV.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        file: A recording in any format that `eegops inspect` reads.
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
    from eegops.runtime.predictions import flag_note, lost_note
    from eegops_flows.steps.prediction import predict_file

    predictions = predict_file(
        model,
        file,
        reading_hints(sfreq, channels, unit, variable, orientation),
        smooth_s=smooth,
        step_s=step,
        rest_file=calibrate,
        task_files=calibrate_task or (),
        events=events,
        bad_channels=split_names(bad_channels),
        allow_unfamiliar=allow_unfamiliar,
    )
    print_notices([note for note in (flag_note(predictions), lost_note(predictions)) if note])
    columns = predictions.columns()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for onset_s, label, *probabilities in zip(*columns.values(), strict=True):
        shown = ("" if math.isnan(p) else f"{p:.6f}" for p in probabilities)
        writer.writerow([round(onset_s, 6), as_text(label), *shown])
