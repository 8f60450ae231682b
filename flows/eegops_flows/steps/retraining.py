"""Training a registered version again, from its recorded data and settings and none of params.yaml's."""

from pathlib import Path

from eegops.config.schema import Compute
from eegops.preparation.prepare import prepare
from eegops.records import RunRecord, RunRequest
from eegops_flows.steps.planning import Plan
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.past_data import recorded_data


def plan_again(workspace: WorkspaceFolder, record: RunRecord, scratch: Path) -> tuple[Plan, Path]:
    """The plan, and its store. Of today's settings only those count that change no score."""
    spec = record.spec
    data = recorded_data(workspace, spec.experiment_settings.dataset, spec.lineage, scratch)
    prepare(spec.experiment_settings, data, store := scratch / "store")
    request = RunRequest(**{name: getattr(spec, name) for name in RunRequest.model_fields})
    device = "cpu" if spec.device == "cpu" else "auto"
    compute = Compute(**dict(workspace.params().compute) | {"threads": spec.threads, "device": device})
    return Plan(experiment=spec.experiment, requests=[request], compute=compute, origin=spec.lineage), store


def differences(before: RunRecord, after: RunRecord) -> list[str]:
    """What was not the same in the two runs, besides their settings."""
    facts = {
        "eegops_version": "eegops has another version",
        "prepared_data_hash": "the prepared windows differ",
        "libraries": "libraries have other versions",
    }
    old, new = before.spec.lineage, after.spec.lineage
    found = [text for name, text in facts.items() if getattr(old, name) != getattr(new, name)]
    return found + ["a GPU was used"] * ("cuda" in (before.spec.device, after.spec.device))
