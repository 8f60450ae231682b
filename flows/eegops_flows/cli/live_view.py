"""What ``eegops live`` shows: a panel in a terminal, lines of text in a pipe, or lines of JSON."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from eegops.live.session import Decision, Status, Update
from eegops.runtime.electrodes import split_lost
from eegops_flows.cli.output import notes, results

_COLOURS = {"good": "green", "noisy": "yellow", "hum": "yellow"}


@contextmanager
def live_view(*, as_json: bool) -> Iterator[Callable[[Update], None]]:
    """Open the display, and yield a function that shows a decision or a change of status on it."""
    if as_json or not results.is_terminal:
        yield _print_json if as_json else _print_line
        return
    with Live(console=results, auto_refresh=False) as screen:

        def show(update: Update) -> None:
            if isinstance(update, Decision):
                screen.update(panel(update), refresh=True)
                return
            if update.status == "lost":  # or the last decision would look current
                screen.update(Text("no signal", style="bold red"), refresh=True)
            screen.console.print(update.message)

        yield show


def panel(decision: Decision) -> RenderableType:
    """Draw one decision: its label, a probability bar for each class, and each electrode's signal quality."""
    row = decision.row
    heading = Text.assemble(f"{row.onset_s[0]:.2f} s  ", (str(row.labels[0]), "bold red" if row.flags[0] else "bold"))
    bars = Table.grid(padding=(0, 2))
    for name, probability in zip(row.classes, row.probabilities[0].tolist(), strict=True):
        known = not math.isnan(probability)
        bars.add_row(Text(name), ProgressBar(1, probability if known else 0, 40), f"{probability:.2f}" if known else "")
    width = max(map(len, decision.quality))
    electrodes = [
        Text.assemble(f"{name:<{width}} ", (f"{state:<7}", _COLOURS.get(state, "red")), f"{rms_uv:4.0f} µV")
        for name, (state, rms_uv) in decision.quality.items()
    ]
    return Group(heading, bars, "", Columns(electrodes, padding=(0, 4)))


def _print_line(update: Update) -> None:
    if isinstance(update, Status):
        notes.print(update.message)
        return
    row = update.row
    shares = [f"{name} {p:.2f}" for name, p in zip(row.classes, row.probabilities[0], strict=True) if not math.isnan(p)]
    faults = [f"{name} is {state}" for name, (state, _) in update.quality.items() if state != "good"]
    print("  ".join([f"{row.onset_s[0]:.2f} s", row.labels[0], *shares, *faults]), flush=True)


def _print_json(update: Update) -> None:
    if isinstance(update, Status):
        notes.print(update.message)
        print(json.dumps(update._asdict()), flush=True)
        return
    line = {name: column.item() for name, column in update.row.columns().items()}
    line = {name: (None if math.isnan(v) else round(v, 6)) if isinstance(v, float) else v for name, v in line.items()}
    line["lost_channels"] = split_lost(update.row.lost_channels[0])
    line["lsl_time_s"] = round(update.lsl_time_s, 6)
    line["quality"] = {name: state for name, (state, _) in update.quality.items()}
    print(json.dumps(line), flush=True)
