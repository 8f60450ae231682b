"""The ``live`` command, which classifies a Lab Streaming Layer stream."""

import math
from contextlib import suppress

from eegops.errors import UserError
from eegops_flows.cli.options import Channels, Sfreq, Unit, reading_hints


def live(
    model: str,
    /,
    *,
    stream: str | None = None,
    sfreq: Sfreq = None,
    channels: Channels = None,
    unit: Unit = None,
    smooth: float = 0.0,
    step: float | None = None,
    calibrate_s: float = 0.0,
    calibrate_task_s: float = 0.0,
    bad_channels: str = "",
    allow_unfamiliar: bool = False,
    publish: str | None = None,
    wait: float = 30.0,
    duration: float | None = None,
    json: bool = False,
) -> None:
    """Classify a Lab Streaming Layer stream as it arrives, until Ctrl-C.

    Args:
        model: A bundle's folder, a registry address such as models:/stew@champion, or the address of a running
            `eegops serve`, such as http://127.0.0.1:8000.
        stream: The stream's name, source id or uid. By default, the only EEG stream.
        smooth: Seconds of earlier decisions to average each decision with.
        step: The seconds from one window to the next. By default windows lie back to back.
        calibrate_s: Seconds of rest to record first, which calibrate the model to the person.
        calibrate_task_s: Seconds of the task to record after the rest, for each class besides rest.
        bad_channels: Electrodes to treat as lost, separated by commas.
        allow_unfamiliar: Give probabilities for windows that are flagged unfamiliar. They keep their flag.
        publish: Send the decisions as a stream of this name. Its port is open to other machines, as LSL's are.
        wait: The seconds to wait for the stream to appear at first.
        duration: Stop after this many seconds.
        json: Print one line of JSON for each decision and each change of status.
    """
    from eegops.live import lsl
    from eegops.live.destinations import Destination, LocalSession, ServiceSession
    from eegops.live.listening import listen
    from eegops.recordings.hints import split_names
    from eegops.runtime import Bundle
    from eegops.runtime.client import Client
    from eegops.runtime.model import personal_note
    from eegops.runtime.options import Options
    from eegops_flows.cli.live_view import live_view
    from eegops_flows.cli.output import print_notices

    if not (wait >= 0 and (duration is None or duration > 0)):
        raise UserError("--wait cannot be negative, and --duration must be above 0. Give them in seconds.")
    if publish is not None and publish in ("", stream):
        raise UserError("--publish needs a name that is not the EEG stream's. Give another.")
    hints = reading_hints(sfreq, channels, unit)
    options = Options(smooth, step, calibrate_s, calibrate_task_s, split_names(bad_channels), allow_unfamiliar)
    destination: Destination
    if model.startswith(("http://", "https://")):
        destination = ServiceSession(Client(model), options)
    else:
        destination = LocalSession(Bundle(model), options)
    print_notices([personal_note(destination.subject)] if destination.subject else [])
    outlet = lsl.Outlet(publish, destination.classes) if publish else None
    with suppress(KeyboardInterrupt), live_view(as_json=json) as show:
        for message in listen(destination, stream, hints, wait_s=wait, duration_s=duration or math.inf):
            if calibrate_s and message.get("status") == "uncalibrated":  # a service's page may start one too
                raise UserError(message["message"])
            if message.get("flag") in ("too-small", "too-large"):
                message["message"] += " Give its unit with --unit."
            if outlet and "label" in message:
                outlet.push(message)
            show(message)
