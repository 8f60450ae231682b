"""The command that honours a withdrawn consent."""

from typing import TYPE_CHECKING

from eegops.errors import UserError
from eegops_flows.cli.options import find_workspace
from eegops_flows.cli.output import notes, results, short

if TYPE_CHECKING:
    from eegops_flows.steps.withdrawal import Traces


def withdraw(name: str, subject: str, /, *, yes: bool = False) -> None:
    """Remove a person who has withdrawn their consent from the data and the runs, and retire the models that knew them.

    It shows what it will remove, and asks first. It cannot be undone.

    Args:
        name: The dataset.
        subject: The person, as the dataset names them.
        yes: Do not ask.
    """
    from eegops_flows.steps import withdrawal

    workspace = find_workspace()
    traces = withdrawal.find_traces(workspace, name, subject, notes)
    _show(traces)
    if not yes and not _confirmed():
        raise UserError("nothing was removed. Answer yes, or add --yes.")
    left_to_do = withdrawal.withdraw(workspace, traces, notes)
    results.print(f"\n{traces.subject} has been withdrawn from {name}. What is left for you to do:", style="bold")
    for line in left_to_do:
        results.print(f"  - {line}")


def _show(traces: "Traces") -> None:
    results.print(f"Withdrawing {traces.subject} from {traces.dataset} removes:", style="bold")
    for path in (*traces.recordings, *traces.derived):
        results.print(f"  {short(path)}")
    results.print(f"  {len(traces.cached)} files from DVC's cache")
    results.print(f"  their rows and name from the dataset's tables and from {len(traces.runs)} runs in MLflow")
    if any(run.versions for run in traces.runs) or traces.bundles:
        results.print("These were trained on them, and can no longer be promoted or retrained:", style="bold")
    for run in traces.runs:
        for name, number, aliases in run.versions:
            held = f", which is {' and '.join(aliases)} and gives way to the next that passes" if aliases else ""
            fate = ", their personal model, which is deleted" if run.is_personal else held
            results.print(f"  version {number} of {name} (models:/{name}/{number}){fate}")
        for address in run.bundles:
            results.print(f"  {address}")
    for bundle in traces.bundles:
        results.print(f"  {short(bundle)}")


def _confirmed() -> bool:
    try:
        return notes.input("This cannot be undone. Go on? (yes/no) ", markup=False).strip().lower() in ("y", "yes")
    except (EOFError, OSError):
        return False
