"""A bundle's report as a page, which is also its model card."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from eegops.records import RunRecord
from eegops.reports.bundle_report import Alternative, Report
from eegops.reports.html import inline, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StressRow(NamedTuple):
    description: str
    balanced_accuracy: float
    loss: float


def model_card(report: Report, manifest: Mapping[str, Any], record: RunRecord) -> str:
    """Render the model card as HTML. Models are compared on each target where two or more have an energy."""
    panels = {name: points for name in report.rivals[0].targets if len(points := _energies(report, name)) > 1}
    return render(
        "report.html",
        report=report,
        manifest=manifest,
        record=record,
        stress=_stress_rows(report.stress),
        compared={name: _known_of_rivals(report, name) for name in panels},
        picture=inline(_accuracy_against_energy(panels, report)) if panels else None,
    )


def _stress_rows(table: Mapping[str, float]) -> list[StressRow]:
    """The rows of the stress table, worst disturbance first."""
    from eegops.evaluation.disturbances import DISTURBANCES
    from eegops.evaluation.stress import CLEAN

    return [
        StressRow(DISTURBANCES[name].description if name in DISTURBANCES else name, score, table[CLEAN] - score)
        for name, score in sorted(table.items(), key=lambda row: row[1])
        if name != CLEAN
    ]


def _known_of_rivals(report: Report, target: str) -> set[str]:
    """The names of the quantities, such as ``energy_uj``, that any other version has on this target."""
    others = (rival for rival in report.rivals if rival.version != report.version)
    return {name for rival in others for name in rival.targets[target].figures}


def _energies(report: Report, target: str) -> list[tuple[Alternative, float]]:
    found = ((rival, rival.targets[target].figures.get("energy_uj")) for rival in report.rivals)
    return [(rival, energy.value) for rival, energy in found if energy and energy.value]


def _accuracy_against_energy(panels: Mapping[str, list[tuple[Alternative, float]]], report: Report) -> "Figure":
    from matplotlib.ticker import NullFormatter

    from eegops.reports.plots import new_figure

    figure, _ = new_figure(4.2 * len(panels) + 2.2, 3.6, len(panels))
    handles = {}
    for axes, (name, points) in zip(figure.axes, panels.items(), strict=True):
        for rival, energy in points:
            colour, own = f"C{report.rivals.index(rival)}", rival.version == report.version
            axes.vlines(energy, *rival.ci95, color=colour, alpha=0.4)
            marker: dict[str, Any] = {"marker": "^" if rival.spiking else "o", "markersize": 11 if own else 7}
            label = f"{rival.model}, version {rival.version}" + " (this one)" * own
            (handles[label],) = axes.plot(energy, rival.balanced_accuracy, linestyle="", color=colour, **marker)
        energies = [energy for _, energy in points]
        least = points[0][0].targets[name].figures["energy_uj"].lower_bound
        axes.set(
            title="Arithmetic alone at 45 nm" if least else name,
            xscale="log",
            xlim=(min(energies) / 4, max(energies) * 4),
            xlabel="µJ a window, a lower bound" if least else "Estimated µJ a window",
        )
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    limits = [limit for axes in figure.axes for limit in axes.get_ylim()]
    for axes in figure.axes:
        axes.set_ylim(min(limits), max(limits))
    figure.axes[0].set_ylabel("Balanced accuracy, 95% interval")
    figure.legend(handles.values(), handles, loc="outside right upper", frameon=False, fontsize="small")
    return figure
