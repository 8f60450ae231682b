"""Commands that train, promote and use models."""

import csv
import math
import sys
from pathlib import Path

from eegops_flows.cli.options import Settings, find_workspace, reading_hints
from eegops_flows.cli.output import notes, print_promotion, print_scores, print_scores_as_json, results, short
from eegops_flows.cli.running import run_plan


def train(
    experiment: str,
    /,
    *,
    model: list[str] | None = None,
    protocol: str | None = None,
    settings: Settings = None,
    seed: list[int] | None = None,
    json: bool = False,
) -> None:
    """Score models on unseen people, then fit and register each.

    Args:
        experiment: An experiment in params.yaml, such as simulated, stew, stew-levels or eegmat.
        model: A model in params.yaml, or all; may be repeated. By default, the experiment's short list.
        protocol: subjects, loso, within-subject, or the leaky shuffled and shuffled-kfold.
        settings: KEY=VALUE in place of a setting in params.yaml, such as epochs=10; may be repeated.
        seed: Train with this seed; may be repeated.
        json: Print the scores as JSON.
    """
    from eegops_flows.steps.planning import make_plan, seed_variations

    workspace = find_workspace()
    plan = make_plan(workspace, experiment, model, protocol, settings or [], variations=seed_variations(seed))
    trained = run_plan(workspace, plan)
    (print_scores_as_json if json else print_scores)(trained.records)
    trained.raise_for_failures()


def predict(
    model: str,
    file: Path,
    /,
    *,
    sfreq: float | None = None,
    channels: str | None = None,
    unit: str | None = None,
    smooth: float = 0.0,
    calibrate: Path | None = None,
) -> None:
    """Classify each window of a recording, and print CSV.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        file: EDF, BDF, BrainVision, EEGLAB, FIF, or a text export.
        sfreq: The sampling rate in Hz, for a file that does not state it.
        channels: The electrodes, separated by commas, for a file that only numbers its channels.
        unit: uV, mV or V, for a file that states none or the wrong one.
        smooth: Average each decision with those of the last so many seconds.
        calibrate: A recording that starts with 30 s of the same person at rest. It may be FILE itself.
    """
    from eegops.reports.tables import as_text
    from eegops_flows.steps.prediction import predict_file

    hints = reading_hints(sfreq, channels, unit)
    predictions = predict_file(model, file, hints, smooth_s=smooth, rest_file=calibrate)
    if n_flagged := int((predictions.flags != "").sum()):
        notes.print(f"Note: {n_flagged} of {len(predictions)} windows are flagged, and have no probabilities.")
    columns = predictions.columns()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for onset_s, label, *probabilities in zip(*columns.values(), strict=True):
        shown = ("" if math.isnan(p) else f"{p:.6f}" for p in probabilities)
        writer.writerow([round(onset_s, 6), as_text(label), *shown])


def demo() -> None:
    """Run the whole pipeline on simulated recordings, offline."""
    from eegops_flows.steps.planning import make_plan

    workspace = find_workspace()
    trained = run_plan(workspace, make_plan(workspace, "simulated"))
    trained.raise_for_failures()
    from eegops_flows.steps.promotion import promote_best

    promoted = promote_best(workspace, "simulated", notes)
    results.print()
    print_promotion(promoted)
    print_scores(trained.records)
    example = short(workspace.data / "simulated" / "sim01_task.edf")
    results.print(
        "These recordings are simulated: the scores show that the pipeline works, and nothing more.\n\n"
        "Where to look next:\n"
        f"  Parity, latency and energy   {short(promoted.folder / 'report.html')}\n"
        "  Runs and flows in a browser  eegops up\n"
        f"  Predictions                  eegops predict models:/simulated@{promoted.alias} {example}\n"
        "  Real recordings              eegops data add eegmat"
    )
