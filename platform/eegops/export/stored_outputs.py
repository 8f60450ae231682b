"""The probabilities that a run keeps of its models, read back as references for parity.

Each fold's are in ``predictions.csv``, from which the score was computed. The final model's are in
``final_outputs.json``, which runs of eegops 0.1 do not have.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from eegops.errors import UserError, check_format_version
from eegops.evaluation.splits import Fold
from eegops.export.parity import N_WINDOWS, Predict, Reference, difference, require_within, spread, tolerance_for
from eegops.files import write_text
from eegops.preparation.store import WINDOWS_FILE
from eegops.preparation.windows import Indices, LabelledWindows

FORMAT_VERSION = 1
FINAL_OUTPUTS_FILE = "final_outputs.json"
PREDICTIONS_FILE = "predictions.csv"
_WINDOWS_A_FOLD = 16


class FinalOutputs(BaseModel):
    """The final model's probabilities for a sample of its training windows, stored by index without any EEG."""

    format_version: int = FORMAT_VERSION
    windows_checksum: str | None
    """The checksum of the prepared store's windows file."""
    indices: list[int]
    probabilities: list[list[float]]

    @classmethod
    def of(cls, data: LabelledWindows, probabilities: NDArray[np.float32]) -> Self:
        """Record ``probabilities``, which must come from ``Reference.of`` on the same ``data``."""
        return cls(
            windows_checksum=data.description.checksums.get(WINDOWS_FILE),
            indices=spread(len(data), N_WINDOWS).tolist(),
            probabilities=probabilities.tolist(),
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            content = json.loads(path.read_bytes())
            check_format_version(content["format_version"], FORMAT_VERSION, path.name)
            return cls.model_validate(content)
        except UserError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise _damaged(path) from error

    def write(self, folder: Path) -> None:
        write_text(folder / FINAL_OUTPUTS_FILE, self.model_dump_json())

    def are_of(self, data: LabelledWindows) -> bool:
        """Whether ``data`` holds, bit for bit, the windows that the model was trained on."""
        return self.windows_checksum == data.description.checksums.get(WINDOWS_FILE)

    def reference(self, data: LabelledWindows) -> Reference:
        return Reference(np.array(data.windows[self.indices]), np.array(self.probabilities, np.float32))


def fold_reference(data: LabelledWindows, test: Indices, probabilities: NDArray[np.float32]) -> Reference:
    """A sample of a fold's test windows, with the probabilities that were scored."""
    chosen = spread(len(test), _WINDOWS_A_FOLD)
    return Reference(np.array(data.windows[test[chosen]]), probabilities[chosen])


def read_fold_references(path: Path, data: LabelledWindows, folds: Sequence[Fold]) -> list[Reference] | None:
    """Read each fold's parity reference from ``predictions.csv``. None if its windows or folds no longer match."""
    columns = [f"p_{name}" for name in data.description.classes]
    try:
        table = pd.read_csv(path, usecols=["onset_s", "fold", *columns], dtype=float)
    except ValueError as error:
        raise _damaged(path) from error
    references = []
    for number, fold in enumerate(folds, 1):
        rows, test = table[table["fold"] == number], np.sort(fold.test)
        if len(rows) != len(test) or not np.allclose(rows["onset_s"], data.starts[test] / data.description.sfreq):
            return None
        references.append(fold_reference(data, test, rows[columns].to_numpy(np.float32)))
    return references


def check_fold(number: int, run: Predict, reference: Reference, device: str) -> float:
    """Require ``run`` to give the probabilities that were scored for a fold. Returns the largest difference."""
    what = f"from raw windows, the saved model of fold {number} differs from the probabilities that were scored"
    return require_within(difference(run, reference), tolerance_for(device), what)


def _damaged(path: Path) -> UserError:
    return UserError(f"the run's {path.name} is damaged. Restore its artifacts, or train again.")
