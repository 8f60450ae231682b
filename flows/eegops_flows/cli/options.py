"""What several commands take."""

from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

if TYPE_CHECKING:
    from eegops_flows.workspace.layout import Workspace

Settings = Annotated[list[str] | None, Parameter(name="--set")]


def find_workspace() -> "Workspace":
    from eegops_flows.workspace.layout import Workspace

    return Workspace.find()
