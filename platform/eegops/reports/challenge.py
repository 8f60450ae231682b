"""A promotion's decision, with the comparison of challenger and holder: as JSON, and as a page."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, Field

from eegops.evaluation.disturbances import DISTURBANCES
from eegops.evaluation.stress import CLEAN
from eegops.records import interval_text
from eegops.reports.bundle_report import Report
from eegops.reports.html import inline, render
from eegops.targets.quantities import Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class Person(BaseModel):
    subject: str
    known: bool
    """Whether the holder's final model was trained on them. Its score is then that of the fold that held them out."""
    holder: float
    challenger: float


class Difference(BaseModel):
    """The challenger's ``score`` against the holder's ``reference_score``, on the same people."""

    score: float
    reference_score: float
    difference: float
    ci95: tuple[float, float] | None
    p_value: float
    n_people: int

    def __str__(self) -> str:
        people = "1 person" if self.n_people == 1 else f"{self.n_people} people"
        return f"{self.difference:+.3f} ({interval_text(self.ci95, '+')}) on {people}"


class Side(BaseModel):
    """One of the two versions, with what it costs on the first target."""

    version: int
    model: str
    n_parameters: int | None = None
    stress: dict[str, float] = {}
    figures: dict[str, Quantity] = {}


class Comparison(BaseModel):
    target: str
    holder: Side
    challenger: Side
    obstacle: str | None
    """Why there is no fair comparison of the scores."""
    everyone: Difference | None
    known: Difference | None
    new: Difference | None
    people: list[Person]
    far_below_chance: list[str]


class Decision(BaseModel):
    """What a promotion decided or, in a dry run, would decide."""

    format_version: int = FORMAT_VERSION
    experiment: str
    """The registered model's name."""
    alias: str
    """The alias that was moved, or was to be."""
    verdict: Literal["promoted", "awaiting-approval", "unchanged", "refused"]
    dry_run: bool = False
    version: int | None = None
    model: str | None = None
    previous: int | None = None
    """The version that held the alias before."""
    gates: dict[str, str] = {}
    """What each gate found that passed or was overruled."""
    overruled: list[str] = []
    refusals: dict[str, str] = {}
    """The message of each gate that refused."""
    notes: list[str] = []
    comparison: Comparison | None = None
    bundle: Path | None = None
    page: Path | None = None
    report: Report | None = Field(None, exclude=True)

    @property
    def summary(self) -> str:
        """The verdict as a sentence."""
        uri, version = f"models:/{self.experiment}@{self.alias}", f"version {self.version}, {self.model}"
        if self.verdict == "refused":
            stays = f"stay at version {self.previous}" if self.previous else "stay unset"
            return f"{uri} {'would' if self.dry_run else 'must'} {stays}"
        waiting = ", awaiting approval" if self.verdict == "awaiting-approval" else ""
        return f"{uri} {'would be' if self.dry_run and self.previous != self.version else 'is'} {version}{waiting}"


def decision_page(decision: Decision) -> str:
    """Render a decision as HTML. It names people, so it never goes into a bundle."""
    comparison = decision.comparison
    sides = (comparison.holder, comparison.challenger) if comparison else ()
    disturbances = dict.fromkeys(name for side in sides for name in side.stress if name != CLEAN)
    return render(
        "challenge.html",
        decision=decision,
        comparison=comparison,
        interval_text=interval_text,
        disturbances={name: DISTURBANCES[name].description if name in DISTURBANCES else name for name in disturbances},
        picture=inline(_people_figure(comparison)) if comparison and comparison.people else None,
    )


def _people_figure(comparison: Comparison) -> "Figure":
    from eegops.reports.plots import new_figure  # matplotlib is slow to import, and JSON needs none

    figure, axes = new_figure(5.0, 4.6)
    axes.plot([0, 1], [0, 1], ":", color="grey")
    for known, label, colour, marker in ((True, "Known to the holder", "#0072B2", "o"), (False, "New", "#D55E00", "^")):
        if people := [person for person in comparison.people if person.known == known]:
            scores = [person.holder for person in people], [person.challenger for person in people]
            axes.scatter(*scores, color=colour, marker=marker, alpha=0.75, label=f"{label} ({len(people)})")
    lowest = min(min(person.holder, person.challenger) for person in comparison.people)
    limits = (min(lowest, 0.5) - 0.03, 1.03)
    axes.set(
        xlabel=f"Holder, version {comparison.holder.version}",
        ylabel=f"Challenger, version {comparison.challenger.version}",
        title="Each person's balanced accuracy",
        aspect="equal",
        xlim=limits,
        ylim=limits,
    )
    axes.legend(loc="upper left", frameon=False)
    return figure
