"""Commands that use a finished model."""

import csv
import math
import sys
from pathlib import Path

from eegops_flows.cli.options import Channels, Orientation, Sfreq, Unit, Variable, reading_hints
from eegops_flows.cli.output import notes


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
    calibrate: Path | None = None,
) -> None:
    """Classify each window of a recording, and print CSV.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        file: A recording in any format that `eegops inspect` reads.
        smooth: Average each decision with those of the last so many seconds.
        calibrate: A recording that starts with 30 s of the same person at rest. It may be FILE itself.
    """
    from eegops.reports.tables import as_text
    from eegops_flows.steps.prediction import predict_file

    hints = reading_hints(sfreq, channels, unit, variable, orientation)
    predictions = predict_file(model, file, hints, smooth_s=smooth, rest_file=calibrate)
    if n_flagged := int((predictions.flags != "").sum()):
        notes.print(f"Note: {n_flagged} of {len(predictions)} windows are flagged, and have no probabilities.")
    columns = predictions.columns()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for onset_s, label, *probabilities in zip(*columns.values(), strict=True):
        shown = ("" if math.isnan(p) else f"{p:.6f}" for p in probabilities)
        writer.writerow([round(onset_s, 6), as_text(label), *shown])
