"""Approving a version and rolling an alias back, in a workspace. Neither needs the recordings or PyTorch."""

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.promotion import decisions
from eegops.promotion.request import Actor, check_reason
from eegops.records import personal_name
from eegops.tracking.aliases import Aliases, Move
from eegops.tracking.withdrawals import Withdrawals
from eegops_flows.workspace.bundles import follow_alias, mark_if_out_of_step
from eegops_flows.workspace.layout import WorkspaceFolder


def experiment_for(workspace: WorkspaceFolder, experiment: str, subject: str | None) -> Experiment:
    """An experiment's settings, narrowed to one person's own model if ``subject`` is given."""
    settings = workspace.params().experiment(experiment)
    return settings if subject is None else settings.model_copy(update={"subject": subject})


def read_aliases(workspace: WorkspaceFolder, experiment: str, subject: str | None = None) -> Aliases:
    name = personal_name(experiment, experiment_for(workspace, experiment, subject).subject)
    return Aliases(workspace.tracking(), name)


def approve(workspace: WorkspaceFolder, aliases: Aliases, console: Console, *, reason: str | None) -> Move:
    """Move the alias of params.yaml to the version that awaits approval."""
    check_reason(reason)
    (actor := Actor()).require_person("approve a version")
    move = decisions.approve(aliases, workspace.params().promotion.alias, by=str(actor), reason=reason)
    _follow(workspace, aliases, console)
    return move


def roll_back(
    workspace: WorkspaceFolder, aliases: Aliases, console: Console, *, alias: str | None, reason: str | None
) -> Move:
    """Move an alias, by default that of params.yaml, back to the version that held it before."""
    check_reason(reason)
    move = decisions.roll_back(aliases, alias or workspace.params().promotion.alias, by=str(Actor()), reason=reason)
    _follow(workspace, aliases, console)
    return move


def standing_warnings(workspace: WorkspaceFolder, aliases: Aliases) -> list[str]:
    """What is amiss with a model's aliases today: a holder without its people's consent, or a bundle out of step."""
    withdrawals = Withdrawals(aliases.tracking)
    warnings = [
        f"Warning: models:/{aliases.name}@{alias} is {holder}, which was trained on a person who has withdrawn. "
        "Train and promote again."
        for alias in sorted(aliases.holders)
        if (holder := aliases.holder(alias)) and withdrawals.affect(holder)
    ]
    return warnings + list(filter(None, [mark_if_out_of_step(workspace, aliases)]))


def _follow(workspace: WorkspaceFolder, aliases: Aliases, console: Console) -> None:
    if warning := follow_alias(workspace, aliases):
        console.print(warning)
