"""Keeping the model behind an address loaded: following its alias, and outlasting the registry."""

import hashlib
import json
import logging
import os
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np

from ..errors import UserError
from ..model import Model, back_to_back, classify, probabilities_of
from ..registry import NotRegisteredError, Registered, Registry, bundle_folder, is_address
from ..resampling import Resampler

POLL_S = 2.0
_RETRY_S = 6.0
"""How long a version that failed to load is left alone."""
_ORIGIN = "registered.json"
logger = logging.getLogger("eegops.serve")


class Follower:
    """Holds the newest model of an address that loads and passes its check, and a copy of it for the next start."""

    def __init__(self, address: str, cache: Path | None, *, wait: bool) -> None:
        self.address = address
        self.model: Model | None = None
        self.problem: str | None = None
        """Why ``model`` may not be what the address stands for now."""
        self._loaded: Registered | None = None
        self._failed: tuple[Registered, float] | None = None
        if not is_address(address):
            self._registry, self.model = None, _checked_model(bundle_folder(address), Registered(None, None, ""))
            return
        self._registry = Registry()
        key = hashlib.sha256(f"{self._registry.uri} {address}".encode()).hexdigest()[:24]
        self._copy = (cache or _default_cache()) / f"{key}.zip"
        try:
            self._update(self._registry)
        except UserError as error:
            if not isinstance(error, NotRegisteredError):  # a copy stands in for the registry, and never overrules it
                self._load_copy()
            if not (self.model or wait):
                raise
            self._report(str(error))

    @property
    def is_withdrawn(self) -> bool:
        return self._loaded is not None and self._loaded.withdrawn

    def refresh(self) -> None:
        """Ask the registry, and load another version if the address has moved."""
        if self._registry:
            try:
                self._update(self._registry)
            except (UserError, OSError) as error:
                self._report(str(error))

    def _update(self, registry: Registry) -> None:
        found = registry.find(self.address)
        if found != self._loaded:
            if self._failed and self._failed[0] == found and time.monotonic() < self._failed[1]:
                return
            self._failed = found, time.monotonic() + _RETRY_S
            with tempfile.TemporaryDirectory() as temporary:
                folder = registry.fetch(found, Path(temporary))
                model = _checked_model(folder, found)
                self._save_copy(folder, found)
            self.model, self._loaded, self._failed = model, found, None
            logger.info("%s is %s.", self.address, model.title)
        self.problem = None

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            going_on = f"Going on with {self.model.title}." if self.model else "Waiting for it."
            logger.warning("%s: %s %s", self.address, problem, going_on)
        self.problem = problem

    def _save_copy(self, folder: Path, found: Registered) -> None:
        try:
            self._copy.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._copy.parent) as temporary:
                with zipfile.ZipFile(new := Path(temporary, "new.zip"), "w", strict_timestamps=False) as archive:
                    archive.writestr(_ORIGIN, json.dumps(found))
                    for path in folder.rglob("*"):
                        archive.write(path, path.relative_to(folder))
                new.replace(self._copy)
        except OSError as error:
            logger.warning("No copy of the model is kept for a restart (%s). Give another --cache.", error)

    def _load_copy(self) -> None:
        try:
            with tempfile.TemporaryDirectory() as temporary, zipfile.ZipFile(self._copy) as archive:
                archive.extractall(temporary)
                found = Registered(*json.loads(archive.read(_ORIGIN)))
                self.model, self._loaded = _checked_model(Path(temporary), found), found
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
            logger.warning("The copy of the last good model in %s cannot be used: %s", self._copy, error)


def _checked_model(folder: Path, found: Registered) -> Model:
    """Load a bundle and run it once, which also spares the first request the wait for libraries."""
    what = f"version {found.version} of {found.name}" if found.name else str(folder)
    try:
        model = Model(folder, name=found.name, version=found.version)
        shape = (2, len(model.channels), model.window_samples)
        noise_uv = np.random.default_rng(0).normal(0, 10, shape).astype(np.float32)
        classify(model, back_to_back(model, noise_uv))
        probabilities = probabilities_of(model, noise_uv)
    except Exception as error:  # onnxruntime's errors share no other class
        cause = str(error).replace(f"{folder}{os.sep}", "").splitlines()[0]
        raise UserError(f"{what} cannot be loaded: {cause}") from error
    if probabilities.shape != (2, len(model.classes)) or not np.allclose(probabilities.sum(axis=1), 1, atol=1e-3):
        raise UserError(f"{what} does not give a probability for each class. Promote another version.")
    resampler = Resampler(2 * model.sfreq, model.sfreq)
    resampler.add(noise_uv[0].astype(np.float64))
    resampler.take(1)
    return model


def _default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "eegops" / "serve"
