"""Commands on registered models: promoting them, rolling back, and tracing where they came from."""

from pathlib import Path

from eegops_flows.cli.options import find_workspace
from eegops_flows.cli.output import notes, print_promotion, print_table, results, score_text


def promote(
    experiment: str,
    /,
    *,
    model: str | None = None,
    target: list[str] | None = None,
    out: Path | None = None,
    alias: str | None = None,
    max_energy_uj: float | None = None,
    max_latency_ms: float | None = None,
    max_size_kib: float | None = None,
) -> None:
    """Export and verify the best version, then move the alias to it if it passes the gates.

    Args:
        experiment: The experiment, which is also the registered model's name.
        model: Choose among this model's versions only.
        target: cpu, cortex-m4, loihi, xylo or a YAML profile; may be repeated. Budgets hold on the first.
        out: The bundle's folder. By default, bundles/EXPERIMENT-vVERSION.
        alias: The alias to move. By default, the one in params.yaml.
        max_energy_uj: A budget for the estimated energy of a window.
        max_latency_ms: A budget for the median time that a window takes.
        max_size_kib: A budget for the size of the model.
    """
    workspace = find_workspace()
    (params := workspace.params()).experiment(experiment)
    from eegops_flows.steps.promotion import promote_best

    budgets = {"energy_uj": max_energy_uj, "latency_ms": max_latency_ms, "size_kib": max_size_kib}
    budgets = params.promotion.budgets.model_dump() | {k: v for k, v in budgets.items() if v is not None}
    given = {
        k: v for k, v in {"targets": target, "alias": alias, "budgets": budgets}.items() if v is not None
    }
    print_promotion(promote_best(workspace, experiment, notes, model=model, given=given, out=out))


def rollback(experiment: str, /, *, alias: str | None = None) -> None:
    """Move an alias back to the version that held it before.

    Args:
        experiment: The experiment, which is also the registered model's name.
        alias: By default, the one in params.yaml.
    """
    workspace = find_workspace()
    (params := workspace.params()).experiment(experiment)
    from eegops.tracking.aliases import roll_back

    tracking, alias = workspace.tracking(), alias or params.promotion.alias
    with tracking.lock:
        version = roll_back(tracking, experiment, alias)
    results.print(
        f"models:/{experiment}@{alias} is {version} again. Its bundle is {version.tags.get('bundle')}"
    )


def history(experiment: str, /) -> None:
    """List each move of an experiment's aliases.

    Args:
        experiment: The experiment, which is also the registered model's name.
    """
    workspace = find_workspace()
    workspace.params().experiment(experiment)
    from eegops.tracking import aliases

    rows = [
        [
            f"{m.time:%Y-%m-%d %H:%M:%S}",
            m.alias,
            m.action,
            str(m.version),
            score_text(m.version.balanced_accuracy),
        ]
        for m in aliases.history(workspace.tracking(), experiment)
    ]
    if rows:
        print_table(["time, UTC", "alias", "action", "to", "balanced accuracy"], rows)
    else:
        results.print(f"No version of {experiment} has been promoted.")
