"""The monitoring page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from eegops.errors import UserError
from eegops.export.training_profile import TrainingProfile
from eegops.files import write_text
from eegops.monitoring.verdict import Verdict
from eegops.reports.html import inline, render
from eegops.reports.plots import new_figure

_TITLE = b"<title>New recordings for "
"""It tells a page that eegops wrote from any other file."""
_MOST_SPECTRA = 60
_COLOURS = {False: "C0", True: "C3"}
_MARKERS = {False: "o", True: "X"}


def monitoring_page(
    model: str, verdicts: Sequence[Verdict], profile: TrainingProfile | None, notes: Sequence[str] = ()
) -> str:
    return render(
        "monitoring.html",
        model=model,
        verdicts=verdicts,
        notes=notes,
        history=inline(_history(verdicts)),
        spectra=inline(_spectra([own for own in verdicts if own.spectrum_db][-_MOST_SPECTRA:], profile)),
        most_spectra=_MOST_SPECTRA,
    )


def check_page_replaceable(path: Path) -> None:
    """Raise unless ``path`` is missing, empty, or an earlier monitoring page."""
    if not path.exists():
        return
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(1024)
        if not start or _TITLE in start:
            return
    raise UserError(f"{path} is not a page of `eegops monitor`, so it is not replaced. Move it, or give another --out.")


def write_page(path: Path, html: str) -> None:
    check_page_replaceable(path)
    write_text(path.resolve(), html)


def _history(verdicts: Sequence[Verdict]) -> Figure:
    figure, (distances, flagged) = new_figure(10, 3.2, 2)
    for axes, name in ((distances, "distance"), (flagged, "flagged_share")):
        for alarm, colour in _COLOURS.items():
            points = [(n, getattr(own, name)) for n, own in enumerate(verdicts, 1) if own.alarm == alarm]
            axes.plot(*np.array(points, float).reshape(-1, 2).T, _MARKERS[alarm], color=colour, clip_on=False)
        axes.set(xlabel="Recording", xlim=(0.5, len(verdicts) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    distances.axhline(1, linestyle=":", color="black")
    distances.set(ylabel="Distance from training (limit 1)", ylim=(0, None))
    flagged.set(ylabel="Flagged windows", ylim=(0, 1))
    flagged.yaxis.set_major_formatter(PercentFormatter(1))
    keys = [Line2D([], [], color=_COLOURS[alarm], marker=_MARKERS[alarm], linestyle="") for alarm in _COLOURS]
    figure.legend(keys, ["ok", "alarm"], loc="outside right upper", frameon=False)
    return figure


def _spectra(verdicts: Sequence[Verdict], profile: TrainingProfile | None) -> Figure:
    figure, axes = new_figure(10, 3.6)
    if profile:
        spectrum = profile.typical["spectrum"]
        centre, reach = np.array(spectrum.centre, float), 2 * np.array([spectrum.below, spectrum.above], float)
        axes.fill_between(profile.frequencies_hz, centre - reach[0], centre + reach[1], color="0.85", label="training")
    for alarm, colour in _COLOURS.items():
        for number, own in enumerate(own for own in verdicts if own.alarm == alarm):
            label = None if number else "alarm" if alarm else "ok"
            axes.plot(own.frequencies_hz, own.spectrum_db, color=colour, linewidth=0.9, alpha=0.7, label=label)
    low, high = axes.get_ylim()
    axes.set(xlabel="Frequency, Hz", ylabel="Power, dB of µV²/Hz", ylim=(max(low, high - 90), high))
    if verdicts or profile:
        figure.legend(loc="outside right upper", frameon=False)
    return figure
