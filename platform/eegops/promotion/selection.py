"""Choosing the best version that passes the gates on a version alone, and building and verifying its bundle."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegops.config.experiment import Experiment
from eegops.config.promotion import Budgets, Promotion
from eegops.errors import UserError
from eegops.preparation.store import Store
from eegops.promotion import gates, model_gates
from eegops.promotion.candidates import Candidate
from eegops.promotion.gates import Findings, Refusal
from eegops.promotion.registered_run import RegisteredRun
from eegops.promotion.verification import build_report
from eegops.records import RECORD_FILE, Lineage
from eegops.reports.bundle_report import Report
from eegops.runtime.manifest import read_manifest
from eegops.targets.assessment import ModelFootprint, assess
from eegops.targets.profiles import EnergyConstants, load_profile
from eegops.tracking.connection import Tracking
from eegops.tracking.history import has_result

Prepare = Callable[[Experiment, Lineage], Store]
"""Gives the windows, under these settings, of the recordings that a run's lineage names."""

_REMEDIES = {
    gates.BUDGETS: "no model meets them. Raise them, or train a smaller one.",
    gates.TARGET: "no model fits it. Train one that does, or put another target first.",
    gates.STRESS: "no model is within its limit. Raise that, or train with augmentation.",
}


@dataclass(frozen=True)
class Verified:
    """A version whose bundle in ``folder`` has passed the gates that do not depend on the alias's holder."""

    run: RegisteredRun
    folder: Path
    manifest: Mapping[str, Any]
    report: Report
    footprint: ModelFootprint
    findings: Findings
    score: float
    """The score per person of the file that the first target runs."""

    @property
    def eight_bit_cost(self) -> float:
        return self.run.record.main_score.value - self.score


class Selector:
    """Verifies versions for the targets in ``settings``. Profiles' paths and import paths start at ``root``."""

    def __init__(self, tracking: Tracking, settings: Promotion, root: Path, prepare: Prepare) -> None:
        self.tracking, self.settings, self.root, self.prepare = tracking, settings, root, prepare
        self.profiles = dict(load_profile(target, root) for target in settings.targets)
        self.target = next(iter(self.profiles))
        self.constants = EnergyConstants(settings.energy_pj)

    def best(self, ranked: Sequence[Candidate], admit: Callable[[Candidate], Findings], scratch: Path) -> Verified:
        """The version whose file for the first target scores best. Its report notes those that were passed over.

        ``admit`` applies the registry's own gates to a version, before any is applied here.
        """
        best: Verified | None = None
        refusals: dict[str, Refusal] = {}
        for candidate in ranked:
            if best and best.score >= candidate.record.main_score.value:  # 8 bits may have cost the best its lead
                break
            try:
                verified = self._verify(candidate, admit(candidate), scratch / str(candidate.version.number))
            except Refusal as refusal:
                refusals[str(candidate.version)] = refusal
            else:
                best = verified if not best or verified.score > best.score else best
        if not best:
            gate = next(iter(refusals.values())).gate
            each = "".join(f"\n  {version}: {refusal.finding}" for version, refusal in refusals.items())
            raise Refusal(gate, _REMEDIES.get(gate, "no version can be promoted.") + each)
        best.report.notes = [f"Passed over {version}: {why.finding}" for version, why in refusals.items()]
        return best

    def _verify(self, candidate: Candidate, findings: Findings, folder: Path) -> Verified:
        (version, record), budgets, name = candidate, self.settings.budgets, self.target
        self._check_record(candidate, findings)
        store = self.prepare(record.spec.experiment_settings, record.spec.lineage)
        n_classes = len(store.description.classes)
        findings.require(gates.ABOVE_CHANCE, lambda: model_gates.above_chance(record, n_classes))
        run = RegisteredRun(self.tracking, version, record, store, self.root)
        try:
            run.fetch_bundle(folder)
            manifest = read_manifest(folder)
            report, footprint = build_report(folder, run, self.profiles, self.settings)
        except UserError as error:
            has_result(self.tracking, version.run_id, RECORD_FILE)  # if MLflow is away, that is the error to report
            raise Refusal(gates.PARITY, str(error)) from error
        target = report.targets[name]
        findings.require(gates.TARGET, lambda: model_gates.fits(target, name, budgets))
        if target.eight_bit:
            findings.require(gates.ABOVE_CHANCE, lambda: model_gates.above_chance(record, n_classes, report.int8))
        if budgets != Budgets():
            findings.require(gates.BUDGETS, lambda: model_gates.within_budgets(target, name, budgets))
        return Verified(run, folder, manifest, report, footprint, findings, report.score_on(name).value)

    def _check_record(self, candidate: Candidate, findings: Findings) -> None:
        """Apply the gates that need only the run's record."""
        (version, record), profile, most_loss = candidate, self.profiles[self.target], self.settings.max_stress_loss
        findings.texts[gates.HELD_OUT] = f"protocol {version.protocol}"
        if record.costs and not profile.cortex_m4:  # there, only the built library tells what a window costs
            counted = ModelFootprint(record.costs, record.spec.experiment_settings.window_s)
            estimate = assess(counted, profile, self.constants)
            findings.require(gates.TARGET, lambda: model_gates.fits(estimate, self.target, self.settings.budgets))
        if most_loss is not None:
            findings.require(gates.STRESS, lambda: model_gates.withstands_stress(record.stress, most_loss))
