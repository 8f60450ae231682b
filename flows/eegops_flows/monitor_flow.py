"""The flow behind the deployment ``eegops/monitor``."""

from pathlib import Path

from prefect import flow, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from eegops.errors import UserError
from eegops.files import write_text
from eegops.monitoring.verdict import Verdict
from eegops.recordings.hints import Hints, split_names
from eegops.records import digest
from eegops_flows.orchestration.watched_folder import watching
from eegops_flows.steps.finished_model import FinishedModel
from eegops_flows.steps.monitoring import Monitor, recordings_at
from eegops_flows.workspace.layout import WorkspaceFolder

ALARM_EVENT = "eegops.monitor.alarm"


@flow(name="eegops", flow_run_name="monitor", persist_result=False)
def monitor(
    model: str, folder: str, sfreq: float | None = None, channels: str | None = None, unit: str | None = None
) -> None:
    """Judge the recordings in a folder that earlier runs have not seen, and emit an event for each alarm.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        folder: The folder to watch, absolute or relative to the workspace.
        sfreq: The sampling rate in Hz, for files that do not state it.
        channels: A name for each of a file's channels, separated by commas, for files that have none.
        unit: uV, mV or V, for files that state none.
    """
    workspace, log = WorkspaceFolder.find(), get_run_logger()
    hints, place = Hints(sfreq=sfreq, channels=split_names(channels or ""), unit=unit), workspace.root / folder
    if not place.is_dir():
        raise UserError(f"{place} is not a folder. Give one that the worker can read.")
    finished = FinishedModel.load(model, workspace, workspace.tracking())
    # The key holds the address and not the version, or an alarm that retrains would be raised again by the new model.
    key = digest(model, str(place.resolve()), sfreq, channels, unit)
    with watching(workspace, key) as watched:
        found = {watched.content_hash(path): path for path in recordings_at([place], hints)}
        new = {content: path for content, path in found.items() if content not in watched.verdicts}
        log.info(f"{len(new)} new recordings in {place}; {len(found) - len(new)} were seen before.")
        if not new:
            return
        judge, verdicts = Monitor.of(finished), []
        for note in judge.notes:
            log.warning(note)
        for content, path in new.items():
            verdicts.append(verdict := judge.judge(path, hints))
            watched.add(content, verdict)
        page = workspace.reports / f"monitor-{place.resolve().name}-{key[:6]}.html"
        write_text(page, html := judge.page(list(watched.verdicts.values())))
        judge.log(verdicts, html)
        rows = [{"recording": v.recording, "verdict": v.verdict, "cause": "; ".join(v.causes)} for v in verdicts]
        create_table_artifact(rows, key="monitor", description=f"New recordings for {finished.name}. Plots: {page}")
        for verdict in (verdict for verdict in verdicts if verdict.alarm):
            log.warning(f"{verdict.recording}: {'; '.join(verdict.causes)}")
            _emit_alarm(finished, verdict, page)


def _emit_alarm(model: FinishedModel, verdict: Verdict, page: Path) -> None:
    resource = {
        "prefect.resource.id": f"eegops.model.{model.experiment or 'bundle'}",
        "prefect.resource.name": model.name,
        "eegops.verdict": verdict.verdict,
    }
    payload = {"model": model.name, "experiment": model.experiment, "page": str(page), **verdict.brief()}
    emit_event(ALARM_EVENT, resource, payload=payload)
