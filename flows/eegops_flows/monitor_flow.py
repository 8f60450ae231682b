"""The flow behind the deployment ``eegops/monitor``."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from eegops.errors import UserError
from eegops.monitoring.page import write_page
from eegops.monitoring.service_log import log_files, read_log
from eegops.monitoring.verdict import Verdict
from eegops.recordings.hints import Hints, split_names
from eegops.records import digest
from eegops_flows.orchestration.tasks import Tasks, console_to_log
from eegops_flows.orchestration.watched_folder import WatchedFolder, watching
from eegops_flows.steps.finished_model import FinishedModel
from eegops_flows.steps.monitoring import Monitor, recordings_at
from eegops_flows.workspace.layout import WorkspaceFolder

ALARM_EVENT = "eegops.monitor.alarm"
_MOST_LISTED = 100
"""Of a run's alarms, in its event and in its log. The page has them all."""


@flow(name="eegops", flow_run_name="monitor {folder} with {model}", persist_result=False)
def monitor(
    model: str, folder: str, sfreq: float | None = None, channels: str | None = None, unit: str | None = None
) -> None:
    """Judge what is new in a folder of recordings or in a service's log, and emit one event if any raises an alarm.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion.
        folder: The folder to watch, absolute or relative to the workspace.
        sfreq: The sampling rate in Hz, for files that do not state it.
        channels: A name for each of a file's channels, separated by commas, for files that have none.
        unit: uV, mV or V, for files that state none.
    """
    workspace, as_task = WorkspaceFolder.find(), Tasks(console_to_log())
    hints, place = Hints(sfreq=sfreq, channels=split_names(channels or ""), unit=unit), workspace.root / folder
    judge = as_task("load-model", f"load {model}", partial(_load, model, workspace))
    # The key holds the address and not the version, or an alarm that retrains would be raised again by the new model.
    key = digest(model, str(place.resolve()), sfreq, channels, unit)
    with watching(workspace, key) as watched:
        verdicts = as_task(
            "judge-recordings", f"judge the recordings in {folder}", partial(_judge_files, judge, place, hints, watched)
        )
        if logs := log_files(place):
            verdicts += as_task(
                "judge-service-log", f"judge the service's log in {folder}", partial(_judge_log, judge, logs, watched)
            )
        if not verdicts:
            return
        page = workspace.reports / f"monitor-{place.resolve().name[:100]}-{key[:6]}.html"
        html = as_task("write-page", f"write {page.name}", partial(_write_page, judge, watched, page))
        as_task("log-verdicts", "log the verdicts in MLflow", partial(judge.log, verdicts, html))
        as_task("report-verdicts", "report the verdicts", partial(_report, judge.model, verdicts, page))


def _load(model: str, workspace: WorkspaceFolder) -> Monitor:
    judge = Monitor.of(FinishedModel.load(model, workspace, workspace.tracking()))
    for note in judge.notes:
        get_run_logger().warning(note)
    return judge


def _judge_files(judge: Monitor, place: Path, hints: Hints, watched: WatchedFolder) -> list[Verdict]:
    if not place.is_dir():
        raise UserError(f"{place} is not a folder. Give one that the worker can read.")
    found = {watched.content_hash(path): path for path in recordings_at([place], hints)}
    new = {content: path for content, path in found.items() if content not in watched.verdicts}
    get_run_logger().info(f"Recordings in {place}: {len(new)} new, {len(found) - len(new)} seen before.")
    verdicts = {content: judge.judge(path, hints) for content, path in new.items()}
    for content, verdict in verdicts.items():
        watched.add(content, verdict)
    return list(verdicts.values())


def _judge_log(judge: Monitor, files: Sequence[Path], watched: WatchedFolder) -> list[Verdict]:
    log, logger = read_log(files), get_run_logger()
    new = [summary for line, summary in log.summaries.items() if line not in watched.log_lines]
    logger.info(f"Summaries in the service's log: {len(new)} new, {len(log.summaries) - len(new)} seen before.")
    verdicts, notes = judge.judge_log(new)
    for note in log.notes + notes:
        logger.warning(note)
    watched.add_log(log.summaries.keys(), verdicts)
    return verdicts


def _write_page(judge: Monitor, watched: WatchedFolder, page: Path) -> str:
    html = judge.page([*watched.verdicts.values(), *watched.log_verdicts])
    write_page(page, html)
    return html


def _report(model: FinishedModel, verdicts: Sequence[Verdict], page: Path) -> None:
    """Show the verdicts in Prefect's UI, and emit the event."""
    logger, alarms = get_run_logger(), [verdict for verdict in verdicts if verdict.alarm]
    rows = [{"recording": own.recording, "verdict": own.verdict, "cause": "; ".join(own.causes)} for own in verdicts]
    create_table_artifact(rows, key="monitor", description=f"New signal for {model.name}. Plots: {page}")
    for verdict in alarms[:_MOST_LISTED]:
        logger.warning(f"{verdict.recording}: {'; '.join(verdict.causes)}")
    logger.info(f"{len(alarms)} of {len(verdicts)} raise an alarm. The page is {page}")
    if not alarms:
        return
    first = next((verdict for verdict in alarms if verdict.verdict == "alarm"), alarms[0])
    resource = {
        "prefect.resource.id": f"eegops.model.{model.registered_name or 'bundle'}",
        "prefect.resource.name": model.name,
        "eegops.verdict": first.verdict,
    }
    listed = [verdict.brief() for verdict in alarms[:_MOST_LISTED]]
    batch = {"n_judged": len(verdicts), "n_alarms": len(alarms), "alarms": listed}
    payload = {"model": model.name, "experiment": model.experiment, "page": str(page), **first.brief(), **batch}
    emit_event(ALARM_EVENT, resource, payload=payload)
