"""Predicting from a file, with a bundle or a registered model."""

import tempfile
from pathlib import Path

from eegops.errors import UserError, about
from eegops.recordings.hints import Hints
from eegops.recordings.reading import read_recording
from eegops.recordings.units import check_amplitudes
from eegops.runtime.bundle import Bundle, Decider, classify_recording
from eegops.runtime.decisions import REST_S
from eegops.runtime.predictions import Predictions, select
from eegops_flows.workspace.layout import registry_of_here


def predict_file(model: str, file: Path, hints: Hints, *, smooth_s: float, rest_file: Path | None) -> Predictions:
    """If ``rest_file`` is ``file`` itself, its start calibrates and is left out."""
    bundle = _load(model)
    own = _classify(bundle, file, hints)
    if rest_file is None:
        return Decider(bundle, smooth_s, None).decide(own)
    if rest_file.resolve() == file.resolve():
        rest, own = select(own, own.onset_s < REST_S), select(own, own.onset_s >= REST_S)
    else:
        rest = _classify(bundle, rest_file, hints)
    with about(rest_file):
        return Decider(bundle, smooth_s, rest).decide(own)


def _classify(bundle: Bundle, file: Path, hints: Hints) -> Predictions:
    recording = read_recording(file, hints)
    with about(file):
        check_amplitudes(recording.pick(bundle.channels))
        return classify_recording(bundle, recording)


def _load(model: str) -> Bundle:
    if not model.startswith(("models:/", "runs:/")):
        if not Path(model).is_dir():
            raise UserError(f"{model} is not a folder. Give a bundle's folder, or models:/EXPERIMENT@ALIAS.")
        return Bundle(model)
    from eegops.tracking.registry import fetch_bundle

    with tempfile.TemporaryDirectory() as temporary, registry_of_here() as tracking:
        fetch_bundle(tracking, model, Path(temporary, "bundle"))
        return Bundle(Path(temporary, "bundle"))
