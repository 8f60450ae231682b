"""A bundle's report as a page, which is also its model card."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from eegops.records import RunRecord, interval_text, p_text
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
        interval_text=interval_text,
        p_text=p_text,
        stress=_stress_rows(report.stress),
        compared={name: _known_of_others(report, name) for name in panels},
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


def _known_of_others(report: Report, target: str) -> set[str]:
    """The names of the quantities, such as ``energy_uj``, that any other version has on this target."""
    others = (other for other in report.rivals if other.version != report.version)
    return {name for other in others for name in other.targets[target].figures}


def _energies(report: Report, target: str) -> list[tuple[Alternative, float]]:
    found = ((other, other.targets[target].figures.get("energy_uj")) for other in report.rivals)
    return [(other, energy.value) for other, energy in found if energy and energy.value]


def _accuracy_against_energy(panels: Mapping[str, list[tuple[Alternative, float]]], report: Report) -> "Figure":
    from matplotlib.ticker import NullFormatter

    from eegops.reports.plots import new_figure

    figure, _ = new_figure(4.2 * len(panels) + 2.2, 3.6, len(panels))
    handles = {}
    for axes, (name, points) in zip(figure.axes, panels.items(), strict=True):
        for other, energy in points:
            colour, own = f"C{report.rivals.index(other)}", other.version == report.version
            if other.ci95_per_person:
                axes.vlines(energy, *other.ci95_per_person, color=colour, alpha=0.4)
            marker: dict[str, Any] = {"marker": "^" if other.spiking else "o", "markersize": 11 if own else 7}
            label = f"{other.model}, version {other.version}" + " (this one)" * own
            score = other.balanced_accuracy_per_person or other.balanced_accuracy
            (handles[label],) = axes.plot(energy, score, linestyle="", color=colour, **marker)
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
    figure.axes[0].set_ylabel("Score per person, 95% interval")
    figure.legend(handles.values(), handles, loc="outside right upper", frameon=False, fontsize="small")
    return figure
