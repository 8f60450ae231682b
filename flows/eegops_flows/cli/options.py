"""Options that several commands share, each with its help."""

from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

if TYPE_CHECKING:
    from eegops.recordings.hints import Hints
    from eegops_flows.workspace.layout import WorkspaceFolder

Settings = Annotated[list[str] | None, Parameter(name="--set")]
Sfreq = Annotated[float | None, Parameter(help="The sampling rate in Hz, for a file that does not state it.")]
Channels = Annotated[
    str | None,
    Parameter(
        allow_leading_hyphen=True,
        help="A name for each of the file's channels, separated by commas, with - for one to leave out.",
    ),
]
Unit = Annotated[str | None, Parameter(help="uV, mV, V or nV, for a file that states none or the wrong one.")]
Variable = Annotated[
    str | None, Parameter(help="The array of a MATLAB or NumPy file, or the XDF stream, that holds the EEG.")
]
Orientation = Annotated[
    Literal["channels-in-rows", "channels-in-columns"] | None,
    Parameter(help="How an array is laid out, where its shape does not show that."),
]


def find_workspace() -> "WorkspaceFolder":
    """Find the workspace that contains the current folder."""
    from eegops_flows.workspace.layout import WorkspaceFolder

    return WorkspaceFolder.find()


def reading_hints(
    sfreq: Sfreq, channels: Channels, unit: Unit, variable: Variable = None, orientation: Orientation = None
) -> "Hints":
    """Collect the options that describe a file into the readers' ``Hints``."""
    from eegops.errors import UserError
    from eegops.recordings.hints import Hints, split_names

    if channels and channels.startswith("--"):  # a leading hyphen is allowed, so the next option was taken
        raise UserError(f"--channels is followed by {channels}. Give the names first, as in --channels -,F7,F8.")
    names = split_names(channels or "")
    return Hints(sfreq=sfreq, channels=names, unit=unit, variable=variable, orientation=orientation)
