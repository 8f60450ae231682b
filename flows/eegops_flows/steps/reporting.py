"""Writing the methods, tables and figures of one of an experiment's runs, for a paper."""

from pathlib import Path

import pandas as pd

from eegops.config.protocols import PROTOCOLS, SESSIONS
from eegops.errors import UserError, require_known
from eegops.records import EXCLUSIONS_FILE, PREDICTIONS_FILE, SIGNAL_FILE, RunRecord
from eegops.reports.leaderboard import board_key, leaderboards
from eegops.reports.paper.files import paper_files
from eegops.reports.paper.source import Source
from eegops.reports.writing import write_folder
from eegops.tracking import history
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import raw_data_hash


def write_report(
    workspace: WorkspaceFolder,
    experiment: str,
    folder: Path,
    *,
    model: str | None = None,
    protocol: str | None = None,
    subject: str | None = None,
) -> tuple[Source, list[str]]:
    """Report the best model on the data and labels of the latest run. Returns what was reported, and notices.

    ``model``, ``protocol`` and ``subject`` narrow the choice. Without ``protocol``, held-out people come first.
    """
    if protocol is not None:
        require_known("protocol", protocol, PROTOCOLS)
    tracking = workspace.tracking()
    results = history.finished_results(tracking, experiment)
    latest = _latest_run([record for record, _ in results], experiment, model, protocol, subject)
    (board,) = leaderboards([result for result in results if board_key(result[0]) == board_key(latest)], None)
    chosen = next(each for each in board.models if model in (None, each.records[0].spec.model))
    run_id = chosen.records[-1].run_id

    def table_if_kept(name: str) -> pd.DataFrame | None:
        return history.fetch_table(tracking, run_id, name) if history.has_result(tracking, run_id, name) else None

    predictions = history.fetch_table(tracking, run_id, PREDICTIONS_FILE)
    source = Source(board, chosen, predictions, table_if_kept(SIGNAL_FILE), table_if_kept(EXCLUSIONS_FILE))
    write_folder(folder, paper_files(source))
    return source, [*board.notices(), *_outdated(workspace, source)]


def _latest_run(
    records: list[RunRecord], experiment: str, model: str | None, protocol: str | None, subject: str | None
) -> RunRecord:
    fitting = [
        record
        for record in records
        if record.spec.subject == subject
        and model in (None, record.spec.model)
        and protocol in (None, record.spec.evaluation.protocol)
    ]
    if not fitting:
        chosen = {"model": model, "protocol": protocol or (SESSIONS if subject else None), "subject": subject}
        options = "".join(f" --{name} {value}" for name, value in chosen.items() if value)
        personal = subject is None and any(record.spec.subject for record in records)
        raise UserError(
            f"no such model of {experiment} has been trained. Run `eegops train {experiment}{options}` first"
            + (", or name a personal model with --subject." if personal else ".")
        )
    return next(filter(lambda record: record.spec.is_promotable, reversed(fitting)), fitting[-1])


def _outdated(workspace: WorkspaceFolder, source: Source) -> list[str]:
    spec, notices = source.record.spec, []
    dataset = spec.experiment_settings.dataset
    if (workspace.data / dataset).is_dir() and raw_data_hash(workspace, dataset) != spec.lineage.raw_data_hash:
        notices.append(f"Warning: data/{dataset} has changed since this run. Train again to report today's recordings.")
    if source.signal is None:
        notices.append("This run is of an earlier release, and has no account of its signal. Train again to get one.")
    return notices
