"""What ``eegops live`` shows: a panel in a terminal, lines of text in a pipe, or lines of JSON."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from eegops.runtime.rows import Message
from eegops_flows.cli.output import notes, results

_COLOURS = {"good": "green", "noisy": "yellow", "hum": "yellow"}


@contextmanager
def live_view(*, as_json: bool) -> Iterator[Callable[[Message], None]]:
    """Open the display, and yield a function that shows a decision or a change of status on it."""
    if as_json or not results.is_terminal:
        yield _print_json if as_json else _print_line
        return
    with Live(console=results, auto_refresh=False) as screen:

        def show(message: Message) -> None:
            if "label" in message:
                screen.update(panel(message), refresh=True)
                return
            if message["status"] == "lost":  # or the last decision would look current
                screen.update(Text("no signal", style="bold red"), refresh=True)
            screen.console.print(Text(message["message"]))

        yield show


def panel(row: Message) -> RenderableType:
    """Draw one decision: its label, a probability bar for each class, and each electrode's signal quality."""
    style = "bold red" if row["label"].startswith("flagged:") else "bold"
    bars = Table.grid(padding=(0, 2))
    for name, probability in _probabilities(row).items():
        shown = "" if probability is None else f"{probability:.2f}"
        bars.add_row(Text(name), ProgressBar(1, probability or 0, 40), shown)
    width = max(map(len, row["quality"]))
    amplitudes = [f"{rms_uv:4.0f} µV" for rms_uv in row.get("rms_uv", ())] or [""] * len(row["quality"])
    electrodes = [
        Text.assemble(f"{name:<{width}} ", (f"{state:<7}", _COLOURS.get(state, "red")), amplitude)
        for (name, state), amplitude in zip(row["quality"].items(), amplitudes, strict=True)
    ]
    heading = Text.assemble(f"{row['onset_s']:.2f} s  ", (row["label"], style))
    return Group(heading, bars, "", Columns(electrodes, padding=(0, 4)))


def _probabilities(row: Message) -> dict[str, float | None]:
    return {key.removeprefix("p_"): value for key, value in row.items() if key.startswith("p_")}


def _print_line(message: Message) -> None:
    if "status" in message:
        notes.print(message["message"])
        return
    shares = [f"{name} {p:.2f}" for name, p in _probabilities(message).items() if p is not None]
    faults = [f"{name} is {state}" for name, state in message["quality"].items() if state != "good"]
    print("  ".join([f"{message['onset_s']:.2f} s", message["label"], *shares, *faults]), flush=True)


def _print_json(message: Message) -> None:
    if "status" in message:
        notes.print(message["message"])
    print(json.dumps({key: value for key, value in message.items() if key != "rms_uv"}), flush=True)
