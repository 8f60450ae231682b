"""The command that writes what a paper needs."""

from pathlib import Path

from eegops.config.protocols import protocol_label
from eegops_flows.cli.options import find_workspace
from eegops_flows.cli.output import print_facts, print_notices, short


def report(
    experiment: str,
    /,
    *,
    out: Path | None = None,
    model: str | None = None,
    protocol: str | None = None,
    subject: str | None = None,
) -> None:
    """Write the methods, tables and figures of a trained model, for a paper.

    Args:
        experiment: An experiment that has been trained.
        out: The folder. By default, reports/EXPERIMENT-paper.
        model: The model to describe. By default, the best on the data of the latest run.
        protocol: The protocol of the runs to report. By default, the latest that held people out.
        subject: Report this person's personal model.
    """
    workspace = find_workspace()
    workspace.params().experiment(experiment)
    from eegops.records import personal_name
    from eegops_flows.steps.reporting import write_report

    name = personal_name(experiment, subject)
    folder = (out or workspace.reports / f"{name}-paper").absolute()
    source, notices = write_report(workspace, experiment, folder, model=model, protocol=protocol, subject=subject)
    print_notices(notices)
    facts = {
        "score": f"{source.model.main_score.name} {source.model.main_score}",
        "methods": f"{short(folder / 'methods.md')}, and as LaTeX beside it",
        "tables": f"{short(folder / 'tables')}, as CSV and LaTeX",
        "figures": f"{short(folder / 'figures')}, as PDF and SVG",
        "all of it": short(folder / "report.tex"),
    }
    print_facts(f"{source.model.name} on {name}, protocol {protocol_label(source.board.protocol)}", facts)
