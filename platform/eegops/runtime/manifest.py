"""Reading ``bundle.json``, and checking a bundle's files against it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from .errors import UserError, check_format_version

FORMAT_VERSION = 2
"""Version 2 adds ``unfamiliar``, ``max_lost_channels`` and ``trial_start_s``. Version 1 is still read."""
MANIFEST = "bundle.json"
ONNX_FILE = "model.onnx"
WEIGHTS_FILE = "weights.safetensors"


class CleaningSettings(TypedDict):
    """The steps of the recipe that work on a whole recording, and its limit for artefacts."""

    band_hz: list[float] | None
    filter_window: str
    filter_s: float | None
    notch_hz: float | None
    reference: str | None
    bad_channels: bool
    ica: bool
    reject_uv: float | None


class SpikingSettings(TypedDict):
    """What the simulator needs besides the weights."""

    kind: str
    constants: dict[str, Any]


class UnfamiliarLimits(TypedDict):
    """A stored ``unfamiliar.Detector``."""

    sfreq: float
    pattern: list[float]
    limits: dict[str, list[float]]


class Manifest(TypedDict):
    """The content of ``bundle.json``."""

    format_version: int
    channels: list[str]
    sfreq: float
    window_samples: int
    classes: list[str]
    credit: str
    """The source of the training data."""
    flat_channels: list[str]
    """The channels that were flat in training too, such as a reference."""
    recorded_sfreqs: list[float]
    """The rates of the training recordings."""
    cleaning: CleaningSettings
    typical_rest: list[float] | None
    """The mean logits of the held-out people at rest."""
    lineage: dict[str, Any]
    """Where the model came from: ``experiment``, ``model``, ``run_id`` and, once it is promoted, ``version``."""
    checksums: dict[str, str]
    """The SHA-256 of each other file."""
    own_checksum: str
    max_lost_channels: NotRequired[int]
    trial_start_s: NotRequired[float | None]
    """For a model of trials, the seconds from a stimulus to the start of its window."""
    unfamiliar: NotRequired[UnfamiliarLimits | None]
    spiking: NotRequired[SpikingSettings]
    training_profile: NotRequired[dict[str, Any]]
    """What monitoring compares new recordings with. It has a version of its own."""
    subject: NotRequired[str | None]
    """For a personal model, whose it is."""
    note: NotRequired[str | None]
    held_out_score: NotRequired[float | None]
    parity: NotRequired[dict[str, Any]]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def manifest_checksum(manifest: Mapping[str, Any]) -> str:
    """Hash the manifest's own content. An unnoticed edit, such as two swapped classes, would give wrong answers."""
    content = {key: value for key, value in manifest.items() if key != "own_checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest of the bundle in ``folder``, and verify every checksum."""
    damaged = f"{folder / MANIFEST} is missing or damaged. Give a folder that `eegops promote` wrote."
    try:
        manifest: Manifest = json.loads((folder / MANIFEST).read_bytes())
        check_format_version(manifest["format_version"], FORMAT_VERSION, folder / MANIFEST, oldest=1)
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise UserError(damaged) from error
    if manifest.get("own_checksum") != manifest_checksum(manifest):
        raise UserError(damaged)
    for name, checksum in manifest["checksums"].items():
        if not (folder / name).is_file() or sha256(folder / name) != checksum:
            raise UserError(f"{folder / name} is missing or damaged. Copy or promote the bundle again.")
    return manifest
