"""Comparing today's predictions with those that a release gave."""

import csv
import io

import numpy as np
import pandas as pd
from edfio import read_edf

from support import call

# Another processor rounds differently. That can move a spike, and in training it adds up.
INFERENCE, TRAINING = 2e-3, 0.03


def predicted(folder, *arguments):
    return list(csv.DictReader(io.StringIO(call(folder, "predict", *arguments).stdout)))


def probabilities(rows):
    """NaN where a window is flagged."""
    return np.array([[float("nan" if row[p] == "" else row[p]) for p in ("p_rest", "p_task")] for row in rows])


def assert_same_rows(rows, released):
    assert list(rows[0])[: len(released[0])] == list(released[0])
    assert [(float(r["onset_s"]), r["label"]) for r in rows] == [(float(r["onset_s"]), r["label"]) for r in released]
    np.testing.assert_allclose(probabilities(rows), probabilities(released), atol=INFERENCE)


def new_recording(study):
    return pd.DataFrame({signal.label: signal.data for signal in read_edf(study / "new.edf").signals})
