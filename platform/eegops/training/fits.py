"""What one fit leaves in its folder. It is written by a worker, and read while the fit still runs."""

import json
from pathlib import Path

from pydantic import BaseModel

PROBABILITIES_FILE = "probabilities.npy"
NETWORK_FILE = "network.safetensors"
_EPOCHS_FILE = "epochs.jsonl"

Epoch = dict[str, float]


class Fit(BaseModel):
    """A finished fit. A fold's has scores and names the subjects on each side."""

    fold: int | None
    started: float
    ended: float
    epochs: int
    history: list[Epoch]
    scores: dict[str, float] = {}
    subjects: dict[str, list[str]] = {}


def append_epoch(folder: Path, epoch: Epoch) -> None:
    with (folder / _EPOCHS_FILE).open("a") as file:
        file.write(json.dumps(epoch) + "\n")


def read_epochs(folder: Path) -> list[Epoch]:
    """The epochs finished so far."""
    try:
        *complete, _ = (folder / _EPOCHS_FILE).read_text().split("\n")
    except FileNotFoundError:
        return []
    return [json.loads(line) for line in complete]
