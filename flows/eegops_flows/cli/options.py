"""What several commands take."""

from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

if TYPE_CHECKING:
    from eegops.recordings.hints import Hints
    from eegops_flows.workspace.layout import Workspace

Settings = Annotated[list[str] | None, Parameter(name="--set")]


def find_workspace() -> "Workspace":
    from eegops_flows.workspace.layout import Workspace

    return Workspace.find()


def reading_hints(sfreq: float | None, channels: str | None, unit: str | None) -> "Hints":
    from eegops.recordings.hints import Hints, split_names

    return Hints(sfreq=sfreq, channels=split_names(channels or ""), unit=unit)
