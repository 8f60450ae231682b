"""What a bundle says about a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Predictions:
    """One row a window. A window with a flag has NaN for its probabilities."""

    onset_s: NDArray[np.float64]
    probabilities: NDArray[np.float32]
    flags: NDArray[np.str_]
    """Why each window was not classified; empty if it was."""
    classes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.onset_s)

    @property
    def labels(self) -> NDArray[np.str_]:
        """The likeliest class, or ``flagged:`` and the flag."""
        likeliest = np.array(self.classes)[self.probabilities.argmax(axis=1)]
        return np.where(self.flags == "", likeliest, np.char.add("flagged:", self.flags))

    def columns(self) -> dict[str, NDArray[Any]]:
        """The table ``onset_s``, ``label``, ``p_<class>``..., as ``pandas.DataFrame`` takes it."""
        probabilities = {f"p_{name}": self.probabilities[:, i] for i, name in enumerate(self.classes)}
        return {"onset_s": self.onset_s, "label": self.labels, **probabilities}


def select(predictions: Predictions, rows: Any) -> Predictions:
    p = predictions
    return Predictions(p.onset_s[rows], p.probabilities[rows], p.flags[rows], p.classes)


def join(parts: Sequence[Predictions], classes: tuple[str, ...]) -> Predictions:
    return Predictions(
        np.concatenate([np.empty(0), *(part.onset_s for part in parts)]),
        np.concatenate([np.empty((0, len(classes)), np.float32), *(part.probabilities for part in parts)]),
        np.concatenate([np.empty(0, str), *(part.flags for part in parts)]),
        classes,
    )
