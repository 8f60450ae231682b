"""A bundle's report as a page, which is also its model card."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from eegops.records import RunRecord
from eegops.reports.bundle_report import Report
from eegops.reports.html import inline, render
from eegops.reports.plots import new_figure
from eegops.targets.assessment import ModelFootprint, assess
from eegops.targets.profiles import EnergyConstants, Profile

Points = list[tuple[RunRecord, float]]


def model_card(
    report: Report,
    manifest: Mapping[str, Any],
    record: RunRecord,
    rivals: Sequence[RunRecord],
    profiles: Mapping[str, Profile],
    constants: EnergyConstants,
) -> str:
    """Only rivals under the same protocol are drawn, and of each recipe the best."""
    by_recipe = {
        (r.spec.model, r.n_parameters): r
        for r in [*reversed(rivals), record]
        if r.spec.evaluation.protocol == report.protocol
    }
    panels = {name: _energies(list(by_recipe.values()), profile, constants) for name, profile in profiles.items()}
    panels = {name: points for name, points in panels.items() if points}
    picture = inline(_accuracy_against_energy(panels, record)) if panels else None
    return render("report.html", report=report, manifest=manifest, record=record, picture=picture)


def _energies(records: Sequence[RunRecord], profile: Profile, constants: EnergyConstants) -> Points:
    found = (
        (r, assess(ModelFootprint(r.costs, r.spec.experiment_settings.window_s), profile, constants, 1))
        for r in records
        if r.costs
    )
    return [(r, energy.value) for r, target in found if (energy := target.figures.get("energy_uj")) and energy.value]


def _accuracy_against_energy(panels: Mapping[str, Points], chosen: RunRecord) -> Figure:
    figure, _ = new_figure(4.2 * len(panels) + 2.2, 4, len(panels))
    everyone = list({record.run_id: record for points in panels.values() for record, _ in points})
    handles = {}
    for axes, (name, points) in zip(figure.axes, panels.items(), strict=True):
        for record, energy in points:
            score, (low, high), own = record.scores["balanced_accuracy"], record.ci95, record is chosen
            number = everyone.index(record.run_id)
            style: dict[str, Any] = {"color": f"C{number % 10}", "marker": "*" if own else "os^D"[number // 10 % 4]}
            axes.vlines(energy, low, high, color=style["color"], alpha=0.4)
            twins = sum(other.spec.model == record.spec.model for other, _ in points) > 1
            label = record.spec.model + f", {record.n_parameters:,} weights" * twins + " (this one)" * own
            (handles[label],) = axes.plot(energy, score, linestyle="", markersize=14 if own else 7, **style)
        energies = [energy for _, energy in points]
        axes.set(
            title=name,
            xscale="log",
            xlim=(min(energies) / 4, max(energies) * 4),
            xlabel="Estimated µJ a window",
        )
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    limits = [limit for axes in figure.axes for limit in axes.get_ylim()]
    for axes in figure.axes:
        axes.set_ylim(min(limits), max(limits))
    figure.axes[0].set_ylabel("Balanced accuracy, 95% interval")
    figure.legend(handles.values(), handles, loc="outside right upper", frameon=False, fontsize="small")
    return figure
