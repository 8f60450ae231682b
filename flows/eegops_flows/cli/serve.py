"""The ``serve`` command: the runtime's service, with the readers for uploaded files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegops.errors import UserError
from eegops_flows.cli.options import Channels, Sfreq, Unit, reading_hints

if TYPE_CHECKING:
    from eegops.runtime.recording import Recording

# A header of any other format names further files, which an upload could point at those of this machine.
_SELF_CONTAINED = ("text", "xlsx", "EDF", "BDF", "GDF", "XDF", "FIF", "EEGLAB", "MATLAB", "NumPy npy", "NumPy npz")


def serve(
    model: str,
    /,
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    shadow: str | None = None,
    log: Path | None = None,
    log_mb: float = 100.0,
    log_raw: bool = False,
    play: list[Path] | None = None,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    cache: Path | None = None,
    wait: bool = False,
    no_token: bool = False,
    allow_host: list[str] | None = None,
    allow_origin: list[str] | None = None,
    max_body_mb: float = 32.0,
    max_streams: int = 500,
    idle_s: float = 60.0,
) -> None:
    """Serve a model to programs and headsets, with a page to watch it, until Ctrl-C.

    Args:
        model: A bundle's folder, or a registry address such as models:/stew@champion, which is followed.
        host: The address to listen on. Any but loopback demands the token in EEGOPS_SERVE_TOKEN.
        port: The port, or 0 for any that is free.
        shadow: A second model to compare on the same input, such as models:/stew@challenger.
        log: A folder for decisions and signal summaries, which `eegops monitor` reads.
        log_mb: The size past which the log's oldest files are deleted.
        log_raw: Log the windows of EEG behind each summary too.
        play: A recording to play on the page, again and again; may be repeated.
        cache: Where the last good model is kept for a restart. By default, ~/.cache/eegops/serve.
        wait: Start even if the model cannot be fetched yet, and wait for it.
        no_token: Serve without a token on an address other than loopback.
        allow_host: A further name by which clients reach the service; may be repeated.
        allow_origin: Another site whose pages may use the service; may be repeated.
        max_body_mb: The largest request.
        max_streams: The most streams at once.
        idle_s: The seconds after which a silent client is dropped.
    """
    from eegops.recordings.reading import read_recording
    from eegops.runtime.serving import server
    from eegops.runtime.serving.settings import Settings

    if not play and (sfreq or channels or unit):
        raise UserError("--sfreq, --channels and --unit describe the file in --play. Give that, or leave them out.")
    settings = Settings(
        model,
        host=host,
        port=port,
        shadow=shadow,
        log=log,
        log_mb=log_mb,
        log_raw=log_raw,
        cache=cache,
        wait=wait,
        no_token=no_token,
        allow_host=allow_host or (),
        allow_origin=allow_origin or (),
        max_body_mb=max_body_mb,
        max_streams=max_streams,
        idle_s=idle_s,
    )
    hints = reading_hints(sfreq, channels, unit)
    server.serve(settings, read_uploaded_file, {str(path): read_recording(path, hints) for path in play or ()})


def read_uploaded_file(path: Path, hints: Mapping[str, Any]) -> "Recording":
    """Read a file that a client sent, if its format keeps a recording in one file."""
    from eegops.recordings.hints import Hints
    from eegops.recordings.reading import format_name, read_recording

    if (name := format_name(path)) not in _SELF_CONTAINED:
        raise UserError(f"{path}: the service takes no {name} files. Export the recording as EDF, or send its samples.")
    return read_recording(path, Hints(**hints))
