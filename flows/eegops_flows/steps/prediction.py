"""Predicting from a file, with a bundle or a registered model."""

import tempfile
from pathlib import Path

from eegops.errors import UserError, about
from eegops.recordings.reading import read_recording
from eegops.runtime import Bundle, Predictions
from eegops.tracking.location import shared_uri
from eegops_flows.workspace.layout import Workspace


def predict_file(model: str, file: Path, sfreq: float | None) -> Predictions:
    recording = read_recording(file, sfreq=sfreq)
    bundle = _load(model)
    with about(file):
        return bundle.predict(recording.data_uv, recording.channels, recording.sfreq)


def _load(model: str) -> Bundle:
    if not model.startswith(("models:/", "runs:/")):
        if not Path(model).is_dir():
            raise UserError(f"{model} is not a folder. Give a bundle's folder, or models:/EXPERIMENT@ALIAS.")
        return Bundle(model)
    from eegops.tracking.registry import fetch_bundle

    with tempfile.TemporaryDirectory() as temporary:
        workspace = Workspace(Path(temporary)) if shared_uri() else Workspace.find()
        fetch_bundle(workspace.tracking(), model, Path(temporary, "bundle"))
        return Bundle(Path(temporary, "bundle"))
