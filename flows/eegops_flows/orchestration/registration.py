"""Registering deployments with a Prefect server, without switching on what somebody has switched off there.

It is a program of its own, since Prefect reads the server's address from the environment when it is imported.
"""

import json
import subprocess
import sys
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from prefect.events.schemas.events import ResourceSpecification
from prefect.exceptions import ObjectAlreadyExists
from prefect.workers.process import ProcessWorker

from eegops.files import write_json
from eegops_flows.orchestration.deployments import GPU_POOL, POOL, pool_of

CRASH_AUTOMATION = "eegops: mark a run as crashed when its worker has died"
_TAG = "eegops"
_HEARTBEAT_S = 30
"""The shortest interval that Prefect allows. A run counts as crashed after three that are missed."""


def register(file: Path) -> int:
    """Register the deployments in ``file``, which is rewritten on the way. Returns Prefect's exit status."""
    content = json.loads(file.read_bytes())
    with get_client(sync_client=True) as client:
        for pool in {POOL} | ({GPU_POOL} & set(map(pool_of, content["deployments"]))):
            with suppress(ObjectAlreadyExists):  # it stays as it is, paused or not
                template = ProcessWorker.get_default_base_job_template()
                client.create_work_pool(WorkPoolCreate(name=pool, type="process", base_job_template=template))
        if not client.read_automations_by_name(CRASH_AUTOMATION):
            client.create_automation(_crash_automation())
        _keep_switched_off(client, content["deployments"])
    for deployment in content["deployments"]:
        _add_heartbeat(deployment)
    write_json(file, content)
    deploy = ["prefect", "--no-prompt", "deploy", "--all", "--prefect-file", str(file)]
    return subprocess.run([sys.executable, "-m", *deploy], check=False).returncode


def _keep_switched_off(client: SyncPrefectClient, deployments: list[dict[str, Any]]) -> None:
    """Deploying makes each deployment's automations and schedules anew, so what is off now is written down as off."""
    existing = {(each.name, each.entrypoint): each for each in client.read_deployments()}
    for deployment in deployments:
        if not (found := existing.get((deployment["name"], deployment.get("entrypoint")))):
            continue
        if found.paused:
            deployment["paused"] = True
        automations = client.read_resource_related_automations(f"prefect.deployment.{found.id}")
        disabled = {automation.name for automation in automations if not automation.enabled}
        for number, trigger in enumerate(deployment.get("triggers") or (), 1):
            if trigger.get("name", f"{found.name}__automation_{number}") in disabled:
                trigger["enabled"] = False
        inactive = [each.schedule.model_dump(mode="json") for each in found.schedules if not each.active]
        for schedule in deployment.get("schedules") or ():
            if any(_is_same_schedule(schedule, other) for other in inactive):
                schedule["active"] = False


def _is_same_schedule(written: dict[str, Any], stored: dict[str, Any]) -> bool:
    return any(kind in written and written[kind] == stored.get(kind) for kind in ("cron", "interval", "rrule"))


def _add_heartbeat(deployment: dict[str, Any]) -> None:
    """The tag tells the automation which runs send a heartbeat this often."""
    if isinstance(pool := deployment.get("work_pool"), dict):
        variables = pool.get("job_variables") or {}
        environment = {**(variables.get("env") or {}), "PREFECT_FLOWS_HEARTBEAT_FREQUENCY": str(_HEARTBEAT_S)}
        pool["job_variables"] = variables | {"env": environment}
        deployment["tags"] = sorted({_TAG, *(deployment.get("tags") or ())})


def _crash_automation() -> AutomationCore:
    ends = ("Completed", "Failed", "Cancelled", "Crashed", "TimedOut", "Suspended")
    trigger = EventTrigger(
        after={"prefect.flow-run.heartbeat"},
        expect={f"prefect.flow-run.{name}" for name in ("heartbeat", *ends)},
        match=ResourceSpecification({"prefect.resource.id": "prefect.flow-run.*"}),
        match_related=ResourceSpecification({"prefect.resource.id": f"prefect.tag.{_TAG}"}),
        for_each={"prefect.resource.id"},
        posture=Posture.Proactive,
        threshold=1,
        within=timedelta(seconds=3 * _HEARTBEAT_S),
    )
    message = "Its worker stopped sending heartbeats. Run it again: it resumes from the fits that had finished."
    return AutomationCore(
        name=CRASH_AUTOMATION, trigger=trigger, actions=[ChangeFlowRunState(state=StateType.CRASHED, message=message)]
    )


if __name__ == "__main__":
    sys.exit(register(Path(sys.argv[1])))
