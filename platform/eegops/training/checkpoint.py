"""The state of an unfinished fit, from which it goes on as if it had never stopped."""

import io
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from eegops.files import write_bytes

_EVERY_S = 3.0


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self.path, self._saved = path, time.monotonic()

    def load(self) -> dict[str, Any] | None:
        """Tensors and plain values only. A damaged file counts as none."""
        try:
            state: dict[str, Any] = torch.load(self.path, map_location="cpu", weights_only=True)
        except Exception:  # PyTorch fails on damaged files with errors of any type
            return None
        return state

    def save_if_due(self, state: Callable[[], dict[str, Any]]) -> None:
        if time.monotonic() - self._saved >= _EVERY_S:
            torch.save(state(), content := io.BytesIO())
            write_bytes(self.path, content.getvalue())
            self._saved = time.monotonic()
