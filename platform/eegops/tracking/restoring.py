"""Restoring MLflow's global tracking address, for a process that uses more than one workspace."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import mlflow

from eegops.tracking.location import shared_uri


@contextmanager
def restoring_address() -> Iterator[None]:
    """Reset MLflow's tracking address when the block ends.

    MLflow writes the address to the environment, where the next workspace would pick it up.
    """
    before = shared_uri()
    try:
        yield
    finally:
        mlflow.set_tracking_uri(None)  # type: ignore[arg-type]
        if before:
            os.environ["MLFLOW_TRACKING_URI"] = before
