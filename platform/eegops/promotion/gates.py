"""The checks that a version must pass before an alias moves. Each returns a finding, or raises ``Refusal``."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from eegops.config.promotion import Budgets
from eegops.errors import UserError
from eegops.tracking.registry import Version

if TYPE_CHECKING:
    from eegops.targets.assessment import TargetReport

NO_WORSE = "no worse than the holder"
SAME_INPUT = "same input and classes"
_BUDGETS = {
    "energy_uj": ("energy_uj", 1, "energy", "µJ a window"),
    "latency_ms": ("latency_median_ms", 1, "latency", "ms a window"),
    "size_kib": ("flash_bytes", 1024, "size", "KiB"),
}


class Refusal(UserError):
    """A gate's refusal to promote."""

    def __init__(self, gate: str, finding: str) -> None:
        super().__init__(f"the gate '{gate}' refuses: {finding}")
        self.gate, self.finding = gate, finding


def above_chance(scored: object, ci95: tuple[float, float], n_classes: int) -> str:
    """Require the interval of a score to lie above chance. ``scored`` names a version or a file."""
    finding = "the 95% interval is {:.3f} to {:.3f}".format(*ci95) + f", and chance is {1 / n_classes:.3f}"
    if ci95[0] <= 1 / n_classes:
        raise Refusal("above chance", f"for {scored}, {finding}. Try other models, or add subjects.")
    return finding


def withstands_stress(stress: Mapping[str, float], most_loss: float) -> str:
    """Require that no disturbance of the stress table costs more than ``most_loss`` of balanced accuracy."""
    from eegops.evaluation.disturbances import DISTURBANCES  # imports scipy.signal
    from eegops.evaluation.stress import worst_loss

    if len(stress) < 2:
        raise Refusal("stress", "its run has no stress table. Train it again.")
    name, loss = worst_loss(stress)
    cause = DISTURBANCES[name].description if name in DISTURBANCES else name
    finding = f"its worst loss is {loss:.3f} ({cause}), and {most_loss:g} is allowed"
    if not loss <= most_loss:
        raise Refusal("stress", f"{finding}.")
    return finding


def fits(found: "TargetReport", target: str, budgets: Budgets) -> str:
    """Require the model to be within the target's own limits."""
    if not found.fits:
        raise Refusal("target" if budgets == Budgets() else "budgets", f"it does not fit {target}. {found.reason}")
    return f"{found.file} fits {target}"


def within_budgets(found: "TargetReport", target: str, budgets: Budgets) -> str:
    """Require the file that the target would run to be within each budget that is set."""
    findings, excesses = [], []
    for name, limit in budgets.model_dump(exclude_none=True).items():
        key, scale, what, unit = _BUDGETS[name]
        if key not in found.figures:
            raise Refusal("budgets", f"its {what} on {target} is not known.")
        value, least = found.figures[key].value / scale, "at least " * found.figures[key].lower_bound
        findings.append(
            f"{what} on {target}, as {found.file}, is {least}{value:.4g} {unit}, and the budget is {limit:g}"
        )
        excesses += findings[-1:] * (value > limit)
    if excesses:
        raise Refusal("budgets", f"its {'; '.join(excesses)}.")
    return "; ".join(findings)


def input_changes(held: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """List the differences in window, rejection threshold, channels and classes between two bundles' manifests."""
    before, after = _input(held), _input(new)
    return [f"{name} from {before[name]} to {after[name]}" for name in before if before[name] != after[name]]


def _input(manifest: Mapping[str, Any]) -> dict[str, str]:
    samples, sfreq, reject_uv = manifest["window_samples"], manifest["sfreq"], manifest["cleaning"]["reject_uv"]
    return {
        "the window": f"{samples / sfreq:.3g} s ({samples} samples at {sfreq:g} Hz)",
        "the rejection threshold": "none" if reject_uv is None else f"{reject_uv:g} µV",
        "the channels": f"[{', '.join(manifest['channels'])}]",
        "the classes": f"[{', '.join(manifest['classes'])}]",
    }


def same_input(version: Version, changes: list[str], alias: str, *, allow_change: bool) -> str:
    """Require that the alias keeps its window, channels and classes, unless a change is allowed."""
    if not changes:
        return f"the users of {alias} need change nothing"
    if not allow_change:
        raise Refusal(
            SAME_INPUT,
            f"{version} would change {'; '.join(changes)} for all who use {alias}. "
            "Keep it beside that, with --alias NAME, or add --allow-change.",
        )
    return f"--allow-change let it change {'; '.join(changes)}"


def no_worse(version: Version, score: float, holder: Version, held_score: float, alias: str) -> str:
    """Require a score at least as high as that of the alias's current version, if both used the same data.

    Each score is that of the file that its target runs.
    """
    if (holder.raw_data_hash, holder.labelling) != (version.raw_data_hash, version.labelling):
        return f"{holder} held {alias}, but was scored on other recordings or labels"
    folds = "the same data and folds" if holder.folds == version.folds else "the same data, in other folds"
    finding = f"{version} scores {score:.4f} and {holder} {held_score:.4f}, on {folds}"
    if score < held_score:
        raise Refusal(NO_WORSE, f"{finding}. Keep it beside {alias}, with --alias NAME.")
    return finding
