"""Training a registered version again, from its recorded data and settings and none of params.yaml's."""

from eegops.config.schema import Compute
from eegops.config.trust import trust_recipe
from eegops.records import RunRecord, RunRequest
from eegops.runs.plan import Plan
from eegops_flows.workspace.layout import WorkspaceFolder


def plan_again(workspace: WorkspaceFolder, record: RunRecord) -> Plan:
    """The plan of a recorded run. Of today's settings only those count that change no score."""
    spec = record.spec
    recorded = {name: getattr(spec, name) for name in RunRequest.model_fields}
    request = RunRequest(**recorded | {"recipe": trust_recipe(spec.recipe, workspace.root)})
    device = "cpu" if spec.device == "cpu" else "auto"
    compute = Compute(**dict(workspace.params().compute) | {"threads": spec.threads, "device": device})
    return Plan(spec.experiment, [request], compute, workspace.root, force=True)


def differences(before: RunRecord, after: RunRecord) -> list[str]:
    """What was not the same in the two runs, besides their settings."""
    facts = {
        "eegops_version": "eegops has another version",
        "code_digest": "eegops's code differs",
        "own_code_digest": "the network's own code differs",
        "windows_checksum": "the prepared windows differ",
        "libraries": "libraries have other versions",
    }
    old, new = before.spec.lineage.model_dump(), after.spec.lineage.model_dump()
    found = [text for name, text in facts.items() if old[name] and old[name] != new[name]]
    if "cuda" in (before.spec.device, after.spec.device):
        found.append("a GPU was used")
    return found
