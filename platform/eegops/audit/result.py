"""What an audit found, and its reading in words."""

from pydantic import BaseModel, computed_field

from eegops.audit.ablation import NEAR_THE_EYES
from eegops.evaluation.stress import CLEAN
from eegops.records import ALPHA, p_statement

FORMAT_VERSION = 1
_MOST = 2 / 3
"""Of the score's lead over chance."""
_NOTABLE_LOSS, _NOTABLE_GAIN, _NOTABLE_GROWTH = 0.05, 0.02, 0.01


class Trial(BaseModel):
    """The score of the recipe, trained again on part of the signal or on other labels."""

    description: str
    balanced_accuracy: float | None = None
    ci95: tuple[float, float] | None = None
    chance: float
    skipped: str | None = None
    """Why it could not be trained."""


class Stressed(BaseModel):
    """The held-out score under a disturbance, with flagged windows as coin tosses."""

    description: str
    balanced_accuracy: float
    loss: float
    flagged_share: float


class CurvePoint(BaseModel):
    n_subjects: int
    """The people that each fold trained and validated on."""
    balanced_accuracy: float
    ci95: tuple[float, float]


class Audit(BaseModel):
    format_version: int = FORMAT_VERSION
    experiment: str
    model: str
    protocol: str
    seed: int
    balanced_accuracy: float
    ci95: tuple[float, float]
    balanced_accuracy_per_person: float | None = None
    p_value: float | None = None
    """From the corrected test, without permutations. Audits of release 0.2.0 have neither of these."""
    notices: list[str] = []
    chance: float
    n_subjects: int
    n_windows: int
    n_stress_windows: int
    stress: dict[str, Stressed]
    bands: dict[str, Trial]
    regions: dict[str, Trial]
    controls: dict[str, Trial]
    learning_curve: list[CurvePoint]
    run_id: str | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def findings(self) -> list[str]:
        """What the score rests on and what breaks it, in a few sentences."""
        if self.p_value is None and self.ci95[0] <= self.chance:
            return ["The score's interval includes chance, so there is no score to explain.", *self._controls()]
        if self.p_value is not None and self.p_value >= ALPHA:
            verdict = f"The score is not shown to be above chance ({p_statement(self.p_value)})."
            return [verdict, *self.notices, *self._rests_on(), *self._controls()]
        return [*self.notices, *self._rests_on(), *self._breaks(), *self._controls(), *self._growth()]

    def _rests_on(self) -> list[str]:
        found, most = [], self.chance + _MOST * (self.balanced_accuracy - self.chance)
        for kind, trials in (("band", self.bands), ("region", self.regions)):
            if scored := {name: t.balanced_accuracy for name, t in trials.items() if t.balanced_accuracy is not None}:
                best = max(scored, key=scored.__getitem__)
                found.append(f"The best {kind} alone is {best} ({trials[best].description}), at {scored[best]:.3f}.")
        frontal, gamma = self.regions.get(NEAR_THE_EYES), self.bands.get("gamma")
        if frontal and (frontal.balanced_accuracy or 0) >= most:
            found.append(
                f"The electrodes nearest the eyes alone give {frontal.balanced_accuracy:.3f}, so blinks and eye "
                "movements may carry much of the score."
            )
        if gamma and (gamma.balanced_accuracy or 0) >= most:
            found.append(f"{gamma.description} alone gives {gamma.balanced_accuracy:.3f}, so muscle activity may too.")
        return found

    def _breaks(self) -> list[str]:
        rows = sorted((row for name, row in self.stress.items() if name != CLEAN), key=lambda row: -row.loss)
        if bad := [f"{row.description} ({-row.loss:+.3f})" for row in rows if row.loss > _NOTABLE_LOSS]:
            return [f"More than {_NOTABLE_LOSS} is lost with: {'; '.join(bad)}."]
        worst = rows[0]
        return [
            f"No disturbance costs more than {_NOTABLE_LOSS}. The worst is {worst.description} ({-worst.loss:+.3f})."
        ]

    def _controls(self) -> list[str]:
        warnings = {
            "shuffled_labels": "Shuffled labels score {:.3f}, above chance: look for duplicate recordings.",
            "early_against_late": "The start of a recording can be told from its end ({:.3f}). If the classes were "
            "always recorded in one order, drift may carry part of the score.",
        }
        scored = {name: trial for name, trial in self.controls.items() if trial.ci95}
        return [
            warnings[name].format(trial.balanced_accuracy)
            if trial.ci95 and trial.ci95[0] > trial.chance + _NOTABLE_GAIN
            else f"The control with {name.replace('_', ' ')} is near chance ({trial.balanced_accuracy:.3f})."
            for name, trial in scored.items()
        ]

    def _growth(self) -> list[str]:
        if len(self.learning_curve) < 2:
            return []
        before, last = self.learning_curve[-2:]
        gain = last.balanced_accuracy - before.balanced_accuracy
        outlook = "more people would probably help" if gain > _NOTABLE_GROWTH else "more people may add little"
        return [
            f"From {before.n_subjects} to {last.n_subjects} training people the score moves {gain:+.3f}: {outlook}."
        ]
