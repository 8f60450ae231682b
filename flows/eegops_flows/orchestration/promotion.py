"""Promotion in a Prefect flow run: a task, the verdict as an artifact, and an event that automations can act on."""

import re

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.runtime import flow_run
from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.config.promotion import Promotion
from eegops.promotion.gates import PARITY
from eegops.promotion.request import Actor, PromotionRequest
from eegops.reports.challenge import Decision
from eegops_flows.orchestration.tasks import Tasks
from eegops_flows.orchestration.training import artifact_key
from eegops_flows.services.links import version_link
from eegops_flows.steps.promotion import promote_best, raise_if_refused
from eegops_flows.workspace.layout import WorkspaceFolder


def promote_in_flow(
    workspace: WorkspaceFolder, experiment: str, windows: Experiment, settings: Promotion, console: Console
) -> Decision:
    """Promote within the flow run that is going on. A gate's refusal is a warning, unless an export is at fault."""
    request = PromotionRequest(actor=Actor(automation=f"Prefect flow run {flow_run.id}"))

    def promote() -> Decision:
        given = settings.model_dump()
        decision = promote_best(workspace, experiment, console, request, given=given, experiment_settings=windows)
        _announce(workspace, decision, console)
        if PARITY in decision.refusals:
            raise_if_refused(decision)
        return decision

    return Tasks(console)("promote", f"promote {experiment}", promote)


def _announce(workspace: WorkspaceFolder, decision: Decision, console: Console) -> None:
    for message in decision.refusals.values():
        console.print(f"Warning: nothing was promoted: {message}")
    console.print(decision.summary)
    link = version_link(workspace, decision.experiment, decision.version) if decision.version else None
    key, description = artifact_key("promotion", decision.experiment), f"{decision.verdict}: {decision.summary}"
    create_markdown_artifact(_verdict(decision, link), key, _escaped(description))
    resource = {
        "prefect.resource.id": f"eegops.model.{decision.experiment}",
        "prefect.resource.name": decision.experiment,
    }
    payload = decision.model_dump(mode="json", include={"experiment", "alias", "version", "previous", "refusals"})
    emit_event(f"eegops.promotion.{decision.verdict}", resource, payload=payload)


def _verdict(decision: Decision, link: str | None) -> str:
    rows = [(gate, "**refuses**", message.partition(": ")[2]) for gate, message in decision.refusals.items()]
    rows += [(gate, "passed", finding) for gate, finding in decision.gates.items()]
    lines = [f"## {decision.verdict.capitalize()}: {_escaped(decision.summary)}", ""]
    if link:
        lines += [f"[Version {decision.version} in MLflow]({link})", ""]
    lines += ["| gate | verdict | finding |", "| --- | --- | --- |"]
    lines += [f"| {gate} | {verdict} | {_escaped(finding)} |" for gate, verdict, finding in rows]
    return "\n".join([*lines, *(f"\n{_escaped(note)}" for note in decision.notes)])


def _escaped(text: str) -> str:
    """Text on one line, in which Markdown finds no markup: a finding may hold a user's names and reasons."""
    return re.sub(r"[\\`*_\[\]<>|!#&]", r"\\\g<0>", " ".join(text.split()))
