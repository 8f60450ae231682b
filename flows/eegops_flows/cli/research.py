"""Commands that sweep and tune a model's settings, and reproduce the papers."""

import json as json_module
import shlex
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from eegops.errors import UserError, require_known
from eegops.files import write_text
from eegops_flows.cli.options import Settings, find_workspace
from eegops_flows.cli.output import (
    notes,
    print_scores,
    print_scores_as_json,
    print_table,
    results,
    score_text,
    short,
)
from eegops_flows.cli.running import print_link, run_plan


def sweep(
    experiment: str,
    /,
    *axes: str,
    model: list[str] | None = None,
    protocol: str | None = None,
    settings: Settings = None,
    json: bool = False,
) -> None:
    """Score a model over a grid of settings. Nothing is registered; to choose settings, use tune.

    Args:
        experiment: An experiment in params.yaml.
        axes: The papers' ablations window, feature, bands-slices and streams, or KEY=VALUE,VALUE.
        model: The model to vary; may be repeated. By default, the one that the paper varied.
        protocol: The evaluation protocol.
        settings: KEY=VALUE for every point of the grid; may be repeated.
        json: Print the scores as JSON.
    """
    from eegops.config.sweeps import ABLATIONS, grid
    from eegops_flows.steps.planning import make_plan

    if not axes:
        raise UserError(f"nothing is varied. Name one of {', '.join(ABLATIONS)}, or give KEY=VALUE,VALUE.")
    workspace, variations = find_workspace(), grid(axes)
    models = model or [ABLATIONS[axis][0] for axis in axes if axis in ABLATIONS][-1:] or None
    plan = make_plan(workspace, experiment, models, protocol, settings or (), variations=variations, final=False)
    trained = run_plan(workspace, plan)
    if trained.records:
        from eegops.reports.comparison import write_sweep
        from eegops.tracking.history import log_summary

        with tempfile.TemporaryDirectory() as temporary:
            write_sweep(Path(temporary), trained.records)
            log_summary(workspace.tracking(), experiment, "sweep", f"sweep {' '.join(axes)}"[:200], Path(temporary))
    (print_scores_as_json if json else print_scores)(trained.records)
    trained.raise_for_failures()


def tune(
    experiment: str,
    /,
    *axes: str,
    model: str = "snn",
    trials: Annotated[int | None, Parameter(validator=validators.Number(gte=1))] = None,
    settings: Settings = None,
    json: bool = False,
) -> None:
    """Search a model's settings with Ray Tune, and score the best on subjects that the search never saw.

    Args:
        experiment: An experiment in params.yaml.
        axes: KEY=VALUE,VALUE or KEY=LOW..HIGH. For snn, by default, a grid of neurons and time constants.
        model: The model to tune.
        trials: Let Optuna choose so many trials, and stop weak ones early. With ranges, 20 by default.
        settings: KEY=VALUE for every trial; may be repeated.
        json: Print JSON.
    """
    from eegops.records import interval_text
    from eegops_flows.steps.tuning import tune_model

    workspace = find_workspace()
    tuned, run_id = tune_model(workspace, experiment, model, axes, notes, n_trials=trials, settings=settings or ())
    print_link(workspace, experiment, run_id=run_id)
    if json:
        whole = {"experiment": experiment, "model": model, "run_id": run_id, **asdict(tuned)}
        print(json_module.dumps(whole, indent=2))
        return
    rows = [[t.name, "failed" if t.error else score_text(t.score), str(len(t.fold_scores))] for t in tuned.trials]
    print_table(["trial", "score in the search", "folds"], rows)
    chosen = " ".join(f"--set {shlex.quote(setting)}" for setting in [*(settings or ()), *tuned.best.settings])
    results.print(
        f"On {len(tuned.test_subjects)} subjects that the search never saw, the best scores "
        f"{tuned.balanced_accuracy:.3f} ({interval_text(tuned.ci95)}). Report this figure.\n"
        f"To register it: eegops train {experiment} --model {model} {chosen}\n"
        "That command's score includes the subjects of the search, so it may be too high."
    )


def reproduce(
    *experiments: str,
    model: list[str] | None = None,
    quick: bool = False,
    settings: Settings = None,
    table_only: bool = False,
) -> None:
    """Run the papers' recipes on the data that is here, and print what reproduces.

    Stop it at any time: the same command goes on where it was.

    Args:
        experiments: Only the figures of these experiments.
        model: Only this recipe's figures; may be repeated.
        quick: Fewer epochs and folds: hours on a laptop, where the full recipes take days.
        settings: KEY=VALUE in place of a setting of each recipe; may be repeated.
        table_only: Train nothing, and show what has been scored so far.
    """
    from eegops.reports.reproduction import load_published, markdown

    workspace, published_results = find_workspace(), load_published()
    for kind, chosen in (("experiment", experiments), ("model", model)):
        for name in chosen or ():
            require_known(kind, name, list(dict.fromkeys(getattr(published, kind) for published in published_results)))
        published_results = [
            published for published in published_results if not chosen or getattr(published, kind) in chosen
        ]
    from eegops_flows.steps.reproduction import Reproduction

    reproduction, trained = Reproduction(workspace, published_results, quick=quick, settings=settings or ()), None
    if not table_only:
        trained = reproduction.run(lambda plan: run_plan(workspace, plan))
    write_text(path := workspace.reports / "reproduction.md", table := markdown(reproduction.rows()))
    print(table)
    notes.print(f"Ours are accuracies, with balanced accuracy in brackets. The table is in {short(path)}.")
    if trained:
        trained.raise_for_failures()
