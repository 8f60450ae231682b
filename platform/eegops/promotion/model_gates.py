"""The gates that look at one version alone. Each returns a finding, or raises ``Refusal``."""

from collections.abc import Mapping

from eegops.config.promotion import Budgets
from eegops.evaluation.disturbances import DISTURBANCES
from eegops.evaluation.stress import worst_loss
from eegops.promotion.gates import ABOVE_CHANCE, BUDGETS, STRESS, TARGET, Refusal
from eegops.records import ALPHA, RunRecord, p_text
from eegops.reports.bundle_report import EightBit
from eegops.targets.assessment import TargetReport

_BUDGETS = {
    "energy_uj": ("energy_uj", 1, "energy", "µJ a window"),
    "latency_ms": ("latency_median_ms", 1, "latency", "ms a window"),
    "size_kib": ("flash_bytes", 1024, "size", "KiB"),
}
_SHARE_OF_LEAD_KEPT = 0.9
"""An 8-bit file that keeps this much of its model's lead over chance shares that model's test."""


def above_chance(record: RunRecord, n_classes: int, eight_bit: EightBit | None = None) -> str:
    """Require the run's test against chance to pass, and to hold for the 8-bit file if that is what ships."""
    score, test, chance = record.main_score, record.test, 1 / n_classes
    if not test:
        raise Refusal(ABOVE_CHANCE, "its run has lost the predictions that the test needs. Train it again.")
    if test.obstacle:
        raise Refusal(ABOVE_CHANCE, f"it scores {score}, but that cannot be tested. {test.obstacle}")
    finding = f"its {score.name} is {score} where chance is {chance:.3f}, with a p-value of {p_text(test.p_value)}"
    if not test.passed:
        raise Refusal(ABOVE_CHANCE, f"{finding}, and below {ALPHA} is needed. Try other models, or add subjects.")
    if eight_bit and eight_bit.p_value is not None:
        finding += f"; in 8 bits it scores {eight_bit.per_person:.3f}"
        keeps_lead = eight_bit.per_person - chance >= _SHARE_OF_LEAD_KEPT * (score.value - chance)
        if not (keeps_lead or eight_bit.p_value < ALPHA):
            raise Refusal(ABOVE_CHANCE, f"{finding}, which may be chance. Choose a target that runs floating point.")
    return finding


def withstands_stress(stress: Mapping[str, float], most_loss: float) -> str:
    """Require that no disturbance of the stress table costs more than ``most_loss`` of balanced accuracy."""
    if len(stress) < 2:
        raise Refusal(STRESS, "its run has no stress table. Train it again.")
    name, loss = worst_loss(stress)
    cause = DISTURBANCES[name].description if name in DISTURBANCES else name
    finding = f"its worst loss is {loss:.3f} ({cause}), and {most_loss:g} is allowed"
    if not loss <= most_loss:
        raise Refusal(STRESS, f"{finding}.")
    return finding


def fits(found: TargetReport, target: str, budgets: Budgets) -> str:
    """Require the model to be within the target's own limits."""
    if not found.fits:
        raise Refusal(TARGET if budgets == Budgets() else BUDGETS, f"it does not fit {target}. {found.reason}")
    return f"{found.file} fits {target}"


def within_budgets(found: TargetReport, target: str, budgets: Budgets) -> str:
    """Require the file that the target would run to be within each budget that is set."""
    findings, excesses = [], []
    for name, limit in budgets.model_dump(exclude_none=True).items():
        key, scale, what, unit = _BUDGETS[name]
        if key not in found.figures:
            raise Refusal(BUDGETS, f"its {what} on {target} is not known.")
        value, least = found.figures[key].value / scale, "at least " if found.figures[key].lower_bound else ""
        finding = f"{what} on {target}, as {found.file}, is {least}{value:.4g} {unit}, and the budget is {limit:g}"
        findings.append(finding)
        if value > limit:
            excesses.append(finding)
    if excesses:
        raise Refusal(BUDGETS, f"its {'; '.join(excesses)}.")
    return "; ".join(findings)
