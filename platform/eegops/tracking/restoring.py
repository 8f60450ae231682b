"""Leaving MLflow's global address as it was, for a process that outlives one command."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import mlflow

from eegops.tracking.location import shared_uri


@contextmanager
def restoring_address() -> Iterator[None]:
    """MLflow writes its address to the environment, where the next workspace would find it. Undo that."""
    before = shared_uri()
    try:
        yield
    finally:
        mlflow.set_tracking_uri(None)  # type: ignore[arg-type]
        if before:
            os.environ["MLFLOW_TRACKING_URI"] = before
