"""A bundle or a registered model, with its version and what is known of its training recordings."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from pydantic import ValidationError

from eegops.errors import UserError
from eegops.export.training_profile import FORMAT_VERSION, TrainingProfile, fit_profile
from eegops.files import write_text
from eegops.preparation.identity import TrainingPeople
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from eegops.records import digest
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE, Bundle
from eegops.runtime.signal_health import PROFILE_KEY
from eegops.tracking.training_people_0_2 import PeopleInManifest, has_fingerprints
from eegops_flows.steps.prediction import load_bundle
from eegops_flows.workspace.layout import WorkspaceFolder

if TYPE_CHECKING:
    from eegops.tracking.connection import Tracking
    from eegops.tracking.registry import Version


@dataclass(frozen=True)
class FinishedModel:
    """MLflow and DVC are imported only where they are needed, since ``monitor`` also runs on a bundle alone."""

    address: str
    bundle: Bundle
    workspace: WorkspaceFolder | None
    tracking: "Tracking | None"

    @classmethod
    def load(cls, address: str, workspace: WorkspaceFolder | None, tracking: "Tracking | None") -> Self:
        return cls(address, load_bundle(address), workspace, tracking)

    @property
    def lineage(self) -> dict[str, Any]:
        return dict(self.bundle.manifest.get("lineage") or {})

    @property
    def experiment(self) -> str | None:
        """The experiment that it was trained on. A model that was fitted in Python has none."""
        return self.lineage.get("experiment")

    @property
    def registered_name(self) -> str | None:
        """That of its experiment, unless it is a personal model."""
        return self.lineage.get("registered_name") or self.experiment

    @property
    def checksum(self) -> str:
        """The same for a registered version and for the bundles that were promoted from it."""
        checksums = self.bundle.manifest["checksums"]
        return digest(checksums.get(ONNX_FILE), checksums.get(WEIGHTS_FILE), self.lineage.get("run_id"))

    @cached_property
    def version(self) -> "Version | None":
        """Its version in this registry, also when it was given as a folder."""
        if not (self.tracking and self.registered_name):
            return None
        from eegops.tracking.registry import list_versions

        versions = list_versions(self.tracking, self.registered_name)
        return next((version for version in versions if version.run_id == self.lineage.get("run_id")), None)

    @property
    def name(self) -> str:
        return f"models:/{self.registered_name}/{self.version.number}" if self.version else self.address

    def tags(self) -> dict[str, str]:
        """What ties a run in MLflow to this model."""
        tags = {"model_checksum": self.checksum}
        if self.version:
            tags |= {"model_version": str(self.version.number), "model_run_id": self.version.run_id}
        return tags

    def profile(self) -> tuple[TrainingProfile | None, str]:
        """The profile of its training signal, or None and the reason.

        A bundle of eegops 0.1 holds none. It is then computed once from the recordings that the model's run names.
        """
        if profile := TrainingProfile.from_manifest(self.bundle.manifest):
            return profile, ""
        if not (self.workspace and self.version):
            return None, "the bundle does not describe its training recordings, and its run is not in a workspace here"
        kept = self.workspace.state("profiles") / f"{self.checksum}-{FORMAT_VERSION}.json"
        with suppress(OSError, ValidationError):
            return TrainingProfile.model_validate_json(kept.read_bytes()), ""
        try:
            with self._training_windows() as store:
                profile = fit_profile(store)
        except UserError as error:
            return None, f"the bundle does not describe its training recordings, and {str(error).rstrip('.')}"
        write_text(kept, profile.model_dump_json())
        return profile, ""

    def people(self) -> tuple[TrainingPeople | None, str]:
        """The people that it was trained on, as far as they are known, and why their signal is not, if it is not."""
        from eegops.tracking.training_people import fetch_people

        manifest, run_id = self.bundle.manifest, self.lineage.get("run_id")
        people = fetch_people(self.tracking, run_id) if self.tracking and run_id else None
        if people and people.knows_signal:
            return people, ""
        if has_fingerprints(manifest):
            dataset, subjects = (people.dataset, people.subjects) if people else (None, frozenset[str]())
            return PeopleInManifest(dataset, subjects, manifest=manifest), ""
        if not run_id:
            return None, "a bundle holds nothing about single people, and one that was fitted in Python has no run"
        if not people:
            return None, (
                "a bundle holds nothing about single people, and its run is not in this registry. "
                "Work in the workspace that trained it, or set MLFLOW_TRACKING_URI to its server"
            )
        if PROFILE_KEY in manifest or not (people.dataset and self.workspace and self.version):
            return people, "its run keeps no fingerprints of its recordings"
        try:  # a model of eegops 0.1
            with self._training_windows() as store:
                return TrainingPeople.of(store, people.dataset), ""
        except UserError as error:
            return people, f"its run keeps no fingerprints of its recordings, and {str(error).rstrip('.')}"

    @contextmanager
    def _training_windows(self) -> Iterator[Store]:
        """Prepare again the recordings that its run names."""
        from eegops.tracking.history import fetch_record
        from eegops_flows.workspace.past_data import recorded_data

        assert self.workspace is not None
        assert self.tracking is not None
        spec = fetch_record(self.tracking, self.lineage["run_id"]).spec
        with self.workspace.scratch() as scratch:
            data = recorded_data(self.workspace, spec.experiment_settings.dataset, spec.lineage, scratch)
            prepare(spec.experiment_settings, data, scratch / "store")
            yield Store(scratch / "store")
