"""What must hold before an alias moves. Each gate gives what it found, or raises a refusal that names it."""

from typing import TYPE_CHECKING

from eegops.config.promotion import Budgets
from eegops.errors import UserError
from eegops.records import RunRecord
from eegops.tracking.registry import Version

if TYPE_CHECKING:
    from eegops.reports.bundle_report import Report

_BUDGETS = {
    "energy_uj": ("energy_uj", 1, "energy", "µJ a window"),
    "latency_ms": ("latency_median_ms", 1, "latency", "ms a window"),
    "size_kib": ("flash_bytes", 1024, "size", "KiB"),
}


class Refusal(UserError):
    def __init__(self, gate: str, finding: str) -> None:
        super().__init__(f"the gate '{gate}' refuses: {finding}")
        self.finding = finding


def above_chance(version: Version, record: RunRecord, n_classes: int) -> str:
    finding = "the 95% interval is {:.3f} to {:.3f}".format(*record.ci95) + f", and chance is {1 / n_classes:.3f}"
    if record.ci95[0] <= 1 / n_classes:
        raise Refusal("above chance", f"for {version}, {finding}. Try other models, or add subjects.")
    return finding


def within_budgets(report: "Report", target: str, budgets: Budgets) -> str:
    found, findings, excesses = report.targets[target], [], []
    if not found.fits:
        raise Refusal("budgets", f"it does not fit {target}. {found.reason}")
    for name, limit in budgets.model_dump(exclude_none=True).items():
        key, scale, what, unit = _BUDGETS[name]
        if key not in found.figures:
            raise Refusal("budgets", f"its {what} on {target} is not known.")
        value = found.figures[key].value / scale
        findings.append(f"{what} on {target} is {value:.4g} {unit}, and the budget is {limit:g}")
        excesses += findings[-1:] * (value > limit)
    if excesses:
        raise Refusal("budgets", f"its {'; '.join(excesses)}.")
    return "; ".join(findings)


def no_worse(version: Version, holder: Version | None, alias: str) -> str:
    if holder is None or holder == version:
        return f"no other version holds {alias}"
    if (holder.raw_data_hash, holder.labelling) != (version.raw_data_hash, version.labelling):
        return f"{holder} held {alias}, but was scored on other recordings or labels"
    folds = "the same data and folds" if holder.folds == version.folds else "the same data, in other folds or windows"
    finding = f"{version} scores {version.balanced_accuracy:.4f} and {holder} {holder.balanced_accuracy:.4f}"
    finding += f", on {folds}"
    if version.balanced_accuracy < holder.balanced_accuracy:
        raise Refusal("no worse than the holder", f"{finding}. Keep it beside {alias}, with --alias NAME.")
    return finding
