"""Predictions for some windows, with their true labels and subjects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegops.evaluation.people import PersonScores
from eegops.preparation.windows import Indices, LabelledWindows, number_blocks


@dataclass(frozen=True)
class Outcome:
    """The predicted probabilities of some windows, with their true labels and subjects."""

    classes: tuple[str, ...]
    subjects: NDArray[np.str_]
    labels: Indices
    probabilities: NDArray[np.float32]
    sessions: NDArray[np.str_] | None = None
    blocks: Indices | None = None
    """Each window's unbroken run of one class in one recording. Testing a single person takes these two."""
    decisions: Indices | None = None
    """The predicted classes, from a model that may not choose its most probable one."""

    @classmethod
    def of(cls, data: LabelledWindows, indices: Indices, probabilities: NDArray[np.float32]) -> "Outcome":
        subjects, labels = data.subjects[indices], data.labels[indices]
        sessions, blocks = data.sessions[indices], data.blocks[indices]
        return cls(data.description.classes, subjects, labels, probabilities, sessions, blocks)

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> "Outcome":
        """From a run's table of predictions, which has a column ``p_CLASS`` for each class."""
        columns = [name for name in table.columns if name.startswith("p_")]
        classes = tuple(name.removeprefix("p_") for name in columns)
        labels = table["label"].map(classes.index).to_numpy(np.int64)
        sessions = table["session"].to_numpy(str) if "session" in table else np.full(len(table), "")
        blocks = number_blocks(pd.factorize(table["recording"])[0], table["onset_s"].to_numpy(), labels)
        probabilities = table[columns].to_numpy(np.float32)
        return cls(classes, table["subject"].to_numpy(str), labels, probabilities, sessions, blocks)

    @property
    def predicted(self) -> Indices:
        return np.asarray(self.probabilities.argmax(axis=1)) if self.decisions is None else self.decisions

    @property
    def balanced_accuracy(self) -> float:
        return float(balanced_accuracy(self.confusions()[1].sum(axis=0)))

    def confusions(self) -> tuple[NDArray[np.str_], NDArray[np.int64]]:
        """The subjects' names, and their confusion matrices ``[subjects, true class, predicted class]``."""
        names, rows = np.unique(self.subjects, return_inverse=True)
        counts = np.zeros((len(names), len(self.classes), len(self.classes)), dtype=np.int64)
        np.add.at(counts, (rows, self.labels, self.predicted), 1)
        return names, counts

    def person_scores(self) -> PersonScores:
        return PersonScores.from_confusions(*self.confusions())

    def scorable_classes(self) -> list[int]:
        """The classes that have both positive and negative windows, as a ROC curve needs."""
        present = np.unique(self.labels).tolist()
        return present if len(present) > 1 else []


def balanced_accuracy(confusion: NDArray[Any]) -> NDArray[np.float64]:
    """The mean recall of the classes present, for counts ``[..., true class, predicted class]``."""
    totals = confusion.sum(axis=-1)
    recalls = np.diagonal(confusion, axis1=-2, axis2=-1) / np.maximum(totals, 1)
    return np.asarray(recalls.sum(axis=-1) / (totals > 0).sum(axis=-1))
