"""The command that ranks an experiment's models."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING

from eegops.config.protocols import protocol_label, warning
from eegops.errors import UserError
from eegops.files import write_text
from eegops_flows.cli.options import find_workspace
from eegops_flows.cli.output import lost_share, notes, print_notices, print_table, results, score_text, short
from eegops_flows.cli.running import print_link

if TYPE_CHECKING:
    from eegops.reports.leaderboard import Leaderboard


def compare(experiment: str, /, *, against: str | None = None, out: Path | None = None, json: bool = False) -> None:
    """Rank an experiment's models, with paired tests, and write a page of it.

    Args:
        experiment: An experiment that has been trained.
        against: Test each model against this one. By default, every pair is tested.
        out: The page. By default, reports/EXPERIMENT.html.
        json: Print the leaderboards as JSON.
    """
    workspace = find_workspace()
    workspace.params().experiment(experiment)
    from eegops.reports.comparison import comparison_page
    from eegops.reports.leaderboard import leaderboards
    from eegops.reports.writing import check_page_replaceable
    from eegops.tracking.history import finished_results

    check_page_replaceable(out := out or workspace.reports / f"{experiment}.html", "Models on ")
    if not (found := finished_results(workspace.tracking(), experiment)):
        raise UserError(f"no model of {experiment} has been trained. Run `eegops train {experiment}` first.")
    boards = leaderboards(found, against)
    write_text(out, comparison_page(experiment, boards))
    print_link(workspace, experiment)
    if json:
        print(json_module.dumps([board.summary() for board in boards], indent=2))
    else:
        for board in boards:
            _print_board(experiment, board)
    notes.print(f"The page is {short(out.absolute())}.")


def _print_board(experiment: str, board: "Leaderboard") -> None:
    from eegops.records import interval_text, p_text

    title = f"{experiment}: protocol {protocol_label(board.protocol)}, data {board.raw_data_hash[:8]}"
    results.print(f"\n{title}, labelled by {board.labelling}", style="bold")
    rows = []
    for model in board.models:
        score, test = model.main_score, board.against_reference(model.name)
        tested = [f"{test.difference:+.3f}", interval_text(test.ci95, "+"), p_text(test.p)] if test else ["", "", ""]
        sizes = [str(len(model.records)), f"{model.records[0].n_parameters:,}", f"{model.training_s:.0f}"]
        lost = score_text(lost_share(model.metrics))
        rows.append([model.name, score_text(score.value), interval_text(score.ci95), *tested, lost, *sizes])
    scores = [
        "balanced\naccuracy\nper person",
        "95% interval",
        f"against\n{board.short_reference}",
        "95% interval",
        "p, after\nHolm",
    ]
    print_table(["model", *scores, "signal\nlost", "seeds", "parameters", "training, s"], rows)
    if text := warning(board.protocol):
        results.print(text)
    print_notices(board.notices())
