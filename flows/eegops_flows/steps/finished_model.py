"""A bundle or a registered model, with its version and what is known of its training recordings."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from pydantic import ValidationError

from eegops.errors import UserError
from eegops.evaluation.training_profile import FORMAT_VERSION, TrainingProfile, fit_profile
from eegops.files import write_text
from eegops.records import digest
from eegops.runtime.bundle import ONNX_FILE, WEIGHTS_FILE, Bundle
from eegops_flows.steps.prediction import load_bundle
from eegops_flows.workspace.layout import WorkspaceFolder

if TYPE_CHECKING:
    from eegops.tracking.connection import Tracking
    from eegops.tracking.registry import Version


@dataclass(frozen=True)
class FinishedModel:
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
    def checksum(self) -> str:
        """The same for a registered version and for the bundles that were promoted from it."""
        checksums = self.bundle.manifest["checksums"]
        return digest(checksums.get(ONNX_FILE), checksums.get(WEIGHTS_FILE), self.lineage.get("run_id"))

    @cached_property
    def version(self) -> "Version | None":
        """Its version in this registry, also when it was given as a folder."""
        if not (self.tracking and self.experiment):
            return None
        from eegops.tracking.registry import list_versions

        versions = list_versions(self.tracking, self.experiment)
        return next((version for version in versions if version.run_id == self.lineage.get("run_id")), None)

    @property
    def name(self) -> str:
        return f"models:/{self.experiment}/{self.version.number}" if self.version else self.address

    def tags(self) -> dict[str, str]:
        """What ties a run in MLflow to this model."""
        registered = (
            {"model_version": str(self.version.number), "model_run_id": self.version.run_id} if self.version else {}
        )
        return {"model_checksum": self.checksum} | registered

    def profile(self) -> tuple[TrainingProfile | None, str]:
        """The profile of its training recordings, or None and the reason.

        A bundle of eegops 0.1 holds none. It is then computed once from the recordings that the model's run names.
        """
        if profile := TrainingProfile.from_manifest(self.bundle.manifest):
            return profile, ""
        if not (self.workspace and self.tracking and self.version):
            return None, "the bundle does not describe its training recordings, and its run is not in a workspace here"
        kept = self.workspace.state("profiles") / f"{self.checksum}-{FORMAT_VERSION}.json"
        with suppress(OSError, ValidationError):
            return TrainingProfile.model_validate_json(kept.read_bytes()), ""
        try:
            profile = _profile_of_run(self.workspace, self.tracking, self.version.run_id)
        except UserError as error:
            return None, f"the bundle does not describe its training recordings, and {str(error).rstrip('.')}"
        write_text(kept, profile.model_dump_json())
        return profile, ""


def _profile_of_run(workspace: WorkspaceFolder, tracking: "Tracking", run_id: str) -> TrainingProfile:
    from eegops.preparation.prepare import prepare
    from eegops.preparation.store import Store
    from eegops.tracking.history import fetch_record
    from eegops_flows.workspace.past_data import recorded_data

    spec = fetch_record(tracking, run_id).spec
    with workspace.scratch() as scratch:
        data = recorded_data(workspace, spec.experiment_settings.dataset, spec.lineage, scratch)
        prepare(spec.experiment_settings, data, scratch / "store")
        return fit_profile(Store(scratch / "store"))
