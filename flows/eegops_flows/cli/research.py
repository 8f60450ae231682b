"""Commands that compare models, sweep and tune their settings, and reproduce the papers."""

from eegops.errors import require_known
from eegops.files import write_text
from eegops_flows.cli.options import Settings, find_workspace
from eegops_flows.cli.output import notes, short
from eegops_flows.cli.running import flows_ready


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
    from eegops.reproduction.claims import load_claims, markdown

    workspace, claims = find_workspace(), load_claims()
    for kind, chosen in (("experiment", experiments), ("model", model)):
        for name in chosen or ():
            require_known(kind, name, list(dict.fromkeys(getattr(claim, kind) for claim in claims)))
        claims = [claim for claim in claims if not chosen or getattr(claim, kind) in chosen]
    from eegops_flows.steps.reproduction import Reproduction

    reproduction, trained = Reproduction(workspace, claims, quick=quick, settings=settings or ()), None
    if not table_only and (plans := reproduction.pending()):
        notes.print(f"{sum(len(plan.requests) for plan in plans)} runs to go")
        with flows_ready(workspace) as train:
            trained = reproduction.run(plans, train)
    write_text(path := workspace.reports / "reproduction.md", table := markdown(reproduction.rows()))
    print(table)
    notes.print(f"Ours are accuracies, with balanced accuracy in brackets. The table is in {short(path)}.")
    if trained:
        trained.raise_for_failures()
