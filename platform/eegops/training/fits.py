"""What one fit leaves in its folder. It is written by a worker, and read while the fit still runs."""

from pathlib import Path

from pydantic import BaseModel

FIT_FILE = "fit.json"
"""Written last: a folder that has it is finished."""
PROBABILITIES_FILE = "probabilities.npy"
NETWORK_FILE = "network.safetensors"
CHECKPOINT_FILE = "checkpoint.pt"
PROGRESS_FILE = "epochs"

Epoch = dict[str, float]


class Fit(BaseModel):
    """A finished fit. A fold's has scores and names the subjects on each side."""

    fold: int | None
    started: float
    ended: float
    epochs: int
    history: list[Epoch]
    temperature: float
    typical_rest: list[float] | None = None
    scores: dict[str, float] = {}
    subjects: dict[str, list[str]] = {}


def read_fit(folder: Path) -> Fit | None:
    path = folder / FIT_FILE
    return Fit.model_validate_json(path.read_bytes()) if path.exists() else None


def epochs_done(folder: Path) -> int:
    try:
        return int((folder / PROGRESS_FILE).read_text())
    except (FileNotFoundError, ValueError):
        return 0
