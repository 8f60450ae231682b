"""The tables of a run's scores and predictions, which DVC plots and MLflow keeps."""

from pathlib import Path

import numpy as np
import pandas as pd

from eegops.config.protocols import protocol_label
from eegops.evaluation.metrics import Outcome, roc_table, subject_table
from eegops.files import write_json, write_text
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.records import EXCLUSIONS_FILE, PREDICTIONS_FILE, SIGNAL_FILE, RunRecord
from eegops.reports.tables import to_csv


def write_tables(
    folder: Path, record: RunRecord, data: LabelledWindows, tests: list[Indices], outcome: Outcome, signal: pd.DataFrame
) -> None:
    """Write metrics.json and the CSV tables. ``outcome`` covers the windows of ``tests``, fold after fold."""
    protocol = protocol_label(record.spec.evaluation.protocol)
    write_json(folder / "metrics.json", {"protocol": protocol, **record.metrics()})
    left_out = [(recording.subject, recording.name, recording.reason) for recording in data.description.left_out]
    tables = {
        PREDICTIONS_FILE: _predictions(data, tests, outcome),
        "roc.csv": roc_table(outcome),
        "subjects.csv": subject_table(outcome),
        SIGNAL_FILE: signal,
        EXCLUSIONS_FILE: pd.DataFrame(left_out, columns=["subject", "recording", "reason"]),
    }
    for name, table in tables.items():
        write_text(folder / name, to_csv(table))


def _predictions(data: LabelledWindows, tests: list[Indices], outcome: Outcome) -> pd.DataFrame:
    indices, classes = np.concatenate(tests), np.array(outcome.classes)
    names = np.array([recording.name for recording in data.description.recordings])
    columns = {
        "subject": outcome.subjects,
        "session": data.sessions[indices],
        "recording": names[data.recordings[indices]],
        "onset_s": data.starts[indices] / data.description.sfreq,
        "fold": np.repeat(np.arange(1, len(tests) + 1), [len(test) for test in tests]),
        "label": classes[outcome.labels],
        "predicted": classes[outcome.predicted],
        **{f"p_{name}": outcome.probabilities[:, i] for i, name in enumerate(outcome.classes)},
    }
    return pd.DataFrame(columns, index=indices).sort_index()
