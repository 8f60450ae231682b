"""The audit's page."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from eegops.audit.result import Audit, Trial
from eegops.reports.html import inline, render
from eegops.reports.plots import new_figure


def audit_page(audit: Audit, credit: str) -> str:
    return render("audit.html", audit=audit, credit=credit, parts=inline(_parts(audit)), curve=inline(_curve(audit)))


def _parts(audit: Audit) -> Figure:
    panels: dict[str, Mapping[str, Trial]] = {"One band alone": audit.bands, "One region alone": audit.regions}
    figure, both = new_figure(10, 1.3 + 0.36 * max(len(audit.bands), len(audit.regions), 3), 2)
    lowest = min([audit.chance, *(t.ci95[0] for trials in panels.values() for t in trials.values() if t.ci95)])
    for axes, (title, trials) in zip(both, panels.items(), strict=True):
        for row, trial in enumerate(trials.values()):
            if trial.ci95:
                axes.plot(trial.ci95, [row, row], color="C0")
                axes.plot(trial.balanced_accuracy, row, "o", color="C0")
        axes.axvline(audit.balanced_accuracy, color="C1")
        axes.axvline(audit.chance, linestyle=":", color="black")
        axes.set_yticks(range(len(trials)), trials)
        axes.set(title=title, xlim=(lowest - 0.03, 1.01), ylim=(max(len(trials), 1) - 0.5, -0.5))
    figure.supxlabel("Balanced accuracy, with its 95% interval. Orange: the whole signal. Dotted: chance.", fontsize=10)
    return figure


def _curve(audit: Audit) -> Figure:
    figure, axes = new_figure(6.4, 3.2)
    counts = [point.n_subjects for point in audit.learning_curve]
    axes.fill_between(counts, *zip(*(point.ci95 for point in audit.learning_curve), strict=True), alpha=0.2)
    axes.plot(counts, [point.balanced_accuracy for point in audit.learning_curve], "o-")
    axes.axhline(audit.chance, linestyle=":", color="black")
    axes.set(xscale="log", xlabel="Training people", ylabel="Balanced accuracy")
    axes.set_xticks(counts, map(str, counts))
    axes.minorticks_off()
    return figure
