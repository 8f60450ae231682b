"""The tables and figures that a scored model leaves."""

from pathlib import Path

import numpy as np
import pandas as pd

from eegops.config.experiment import Cleaning
from eegops.evaluation.metrics import Outcome, roc_table, subject_table
from eegops.evaluation.protocols import protocol_label
from eegops.files import write_json, write_text
from eegops.preparation.store import Indices, Store
from eegops.reports import plots
from eegops.reports.quality import quality_page
from eegops.reports.tables import to_csv
from eegops.training.fits import Fit
from eegops.training.job import Record


def write_results(
    folder: Path, record: Record, store: Store, tests: list[Indices], outcome: Outcome, folds: list[Fit]
) -> None:
    """``outcome`` covers the windows of ``tests``, fold after fold."""
    spec = record.spec
    protocol = protocol_label(spec.evaluation.protocol)
    write_json(folder / "metrics.json", {"protocol": protocol, **record.metrics()})
    roc, subjects = roc_table(outcome), subject_table(outcome)
    tables = {"predictions": _predictions(store, tests, outcome), "roc": roc, "subjects": subjects}
    for name, table in tables.items():
        write_text(folder / f"{name}.csv", to_csv(table))
    if (cleaning := spec.windows.cleaning) != Cleaning():
        write_text(folder / "quality.html", quality_page(spec.experiment, cleaning, store))

    figures = {
        "confusion": plots.confusion(outcome.confusions()[1].sum(axis=0), outcome.classes),
        "roc": plots.roc(roc),
        "subjects": plots.subjects(subjects, chance=1 / len(outcome.classes)),
    }
    if folds[0].history:
        figures["learning_curves"] = plots.learning_curves(folds)
    for name, figure in figures.items():
        figure.suptitle(f"{spec.name} on {spec.experiment}, protocol {protocol}", fontsize="medium")
        figure.savefig(folder / f"{name}.png")


def _predictions(store: Store, tests: list[Indices], outcome: Outcome) -> pd.DataFrame:
    indices, classes = np.concatenate(tests), np.array(outcome.classes)
    names = np.array([recording.name for recording in store.description.recordings])
    columns = {
        "subject": outcome.subjects,
        "recording": names[store.recordings[indices]],
        "onset_s": store.starts[indices] / store.description.sfreq,
        "fold": np.repeat(np.arange(1, len(tests) + 1), [len(test) for test in tests]),
        "label": classes[outcome.labels],
        "predicted": classes[outcome.predicted],
        **{f"p_{name}": outcome.probabilities[:, i] for i, name in enumerate(outcome.classes)},
    }
    return pd.DataFrame(columns, index=indices).sort_index()
