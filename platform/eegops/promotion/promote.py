"""The promote step: pick the best version, verify and report on its exports, and only then move the alias."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegops.config.experiment import Experiment
from eegops.config.promotion import Budgets, Promotion
from eegops.errors import UserError, about
from eegops.export.folders import check_replaceable
from eegops.export.manifest import write_manifest
from eegops.files import replacing_folder, write_json, write_text
from eegops.preparation.store import Store
from eegops.promotion import gates
from eegops.promotion.candidates import Candidate, Shortlist
from eegops.promotion.gates import Refusal
from eegops.promotion.registered_run import RegisteredRun
from eegops.promotion.side_by_side import side_by_side
from eegops.promotion.verification import build_report
from eegops.reports.bundle_report import Report
from eegops.reports.model_card import model_card
from eegops.runtime.manifest import MANIFEST, read_manifest
from eegops.targets.assessment import ModelFootprint, assess
from eegops.targets.profiles import EnergyConstants, load_profile
from eegops.tracking import aliases, history, registry
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import Version

_REMEDIES = {
    "budgets": "no model meets them. Raise them, or train a smaller one.",
    "target": "no model fits it. Train one that does, or put another target first.",
    "stress": "no model is within its limit. Raise that, or train with augmentation.",
}


@dataclass(frozen=True)
class PromotionResult:
    report: Report
    folder: Path
    alias: str


@dataclass(frozen=True)
class _Verified:
    """A version whose bundle in ``folder`` has passed the gates that do not depend on the alias."""

    run: RegisteredRun
    folder: Path
    manifest: Mapping[str, Any]
    report: Report
    footprint: ModelFootprint
    score: float
    """The balanced accuracy of the file that the first target runs."""


class Promoter:
    """Promotes versions of one experiment to one alias."""

    def __init__(
        self, tracking: Tracking, experiment: str, settings: Promotion, root: Path, *, allow_change: bool = False
    ) -> None:
        """Check the settings. Profiles' paths may be relative to ``root``.

        ``allow_change`` lets the alias move to a version with another window, other channels or other classes.
        """
        self.tracking, self.experiment, self.settings, self.allow_change = tracking, experiment, settings, allow_change
        self.profiles = dict(load_profile(target, root) for target in settings.targets)
        self.root = root
        self.target = next(iter(self.profiles))
        self.constants = EnergyConstants(settings.energy_pj)
        if re.fullmatch(r"latest|v\d+", settings.alias, re.IGNORECASE):
            raise UserError(f"MLflow reserves the alias '{settings.alias}'. Choose another, such as champion.")

    def promote(
        self, shortlist: Shortlist, *, out: Callable[[Version], Path], prepared: Callable[[Experiment], Path]
    ) -> PromotionResult:
        """Promote the version whose file for the first target scores best, of those that pass the gates.

        ``prepared`` gives the store for a version's own windows. The bundle's model file is the registered
        model's, byte for byte.
        """
        with tempfile.TemporaryDirectory() as temporary:
            best = self._best(shortlist, Path(temporary), out, prepared)
            report, folder = best.report, out(best.run.version)
            report.gates |= self._against_holder(best)
            report.rivals = side_by_side(best.run, best.footprint, shortlist.rivals, self.profiles, self.constants)
            manifest = {**best.manifest, "lineage": report.lineage}
            write_json(best.folder / "report.json", report.model_dump(mode="json"))
            write_text(best.folder / "report.html", model_card(report, manifest, best.run.record))
            write_manifest(best.folder, manifest)
            self._release(best, folder)
        return PromotionResult(report, folder, self.settings.alias)

    def _best(
        self,
        shortlist: Shortlist,
        scratch: Path,
        out: Callable[[Version], Path],
        prepared: Callable[[Experiment], Path],
    ) -> _Verified:
        best: _Verified | None = None
        refusals: dict[str, Refusal] = {}
        stores: dict[str, Store] = {}
        for candidate in shortlist.ranked:
            version, settings = candidate.version, candidate.record.spec.experiment_settings
            if best and best.score >= version.balanced_accuracy:  # 8 bits may have cost the best its lead
                break
            check_replaceable(out(version), "give another --out")
            try:
                found = self._check_record(candidate)
                if (key := settings.model_dump_json(exclude={"models"})) not in stores:
                    stores[key] = Store(prepared(settings))
                run = RegisteredRun(self.tracking, version, candidate.record, stores[key], self.root)
                verified = self._verify(run, scratch / str(version.number), found)
            except Refusal as refusal:
                refusals[str(version)] = refusal
            else:
                best = verified if not best or verified.score > best.score else best
        if not best:
            first = next(iter(refusals.values()))
            if first.gate == "above chance":
                raise first
            each = "".join(f"\n  {version}: {refusal.finding}" for version, refusal in refusals.items())
            raise Refusal(first.gate, _REMEDIES[first.gate] + each)
        best.report.notes = shortlist.notes + [f"Passed over {name}: {why.finding}" for name, why in refusals.items()]
        return best

    def _check_record(self, candidate: Candidate) -> dict[str, str]:
        """Apply the gates that need only the run's record, and return their findings by name."""
        (version, record), profile = candidate, self.profiles[self.target]
        found = {"held-out subjects": f"protocol {version.protocol}"}
        if record.costs and not profile.cortex_m4:  # there, only the built library tells what a window costs
            counted = ModelFootprint(record.costs, record.spec.experiment_settings.window_s)
            gates.fits(assess(counted, profile, self.constants), self.target, self.settings.budgets)
        if self.settings.max_stress_loss is not None:
            found["stress"] = gates.withstands_stress(record.stress, self.settings.max_stress_loss)
        return found

    def _verify(self, run: RegisteredRun, folder: Path, found: dict[str, str]) -> _Verified:
        version, budgets, n_classes = run.version, self.settings.budgets, len(run.store.description.classes)
        gates.above_chance(version, run.record.ci95, n_classes)
        run.fetch_bundle(folder)
        with about(f"{version} of {self.experiment}"):
            run.store.verify()
            manifest = read_manifest(folder)
            report, footprint = build_report(folder, run, self.profiles, self.settings)
        target = report.targets[self.target]
        report.gates = found | {"target": gates.fits(target, self.target, budgets)}
        assert target.ci95 is not None
        assert target.balanced_accuracy is not None
        report.gates["above chance"] = gates.above_chance(f"{target.file} of {version}", target.ci95, n_classes)
        if budgets != Budgets():
            report.gates["budgets"] = gates.within_budgets(target, self.target, budgets)
        return _Verified(run, folder, manifest, report, footprint, target.balanced_accuracy)

    def _against_holder(self, new: _Verified) -> dict[str, str]:
        version, alias = new.run.version, self.settings.alias
        holder = aliases.holder(self.tracking, self.experiment, alias)
        if holder is None or holder == version:
            return {gates.NO_WORSE: f"no other version holds {alias}"}
        if not history.has_result(self.tracking, holder.run_id, registry.MODEL_FOLDER):
            return {gates.NO_WORSE: f"{holder} held {alias}, but its files are gone"}
        with tempfile.TemporaryDirectory() as temporary:
            registry.fetch_bundle(self.tracking, f"models:/{self.experiment}/{holder.number}", Path(temporary))
            changes = gates.input_changes(json.loads(Path(temporary, MANIFEST).read_bytes()), new.manifest)
        found = {gates.SAME_INPUT: gates.same_input(version, changes, alias, allow_change=self.allow_change)}
        if changes:
            return found | {gates.NO_WORSE: f"{holder} held {alias}, but was scored on other windows"}
        if holder.run_id not in history.active_runs(self.tracking, self.experiment):
            return found | {gates.NO_WORSE: f"{holder} held {alias}, but its run was deleted"}
        held_score = aliases.promoted_score(holder, alias)
        return found | {gates.NO_WORSE: gates.no_worse(version, new.score, holder, held_score, alias)}

    def _release(self, new: _Verified, out: Path) -> None:
        """Log the bundle, copy it to ``out``, and move the alias.

        The alias moves last, so that after an interruption it still points to a finished bundle.
        """
        version, alias = new.run.version, self.settings.alias
        aliases.log_bundle(self.tracking, self.experiment, version, new.folder)
        with self.tracking.lock:
            self._against_holder(new)  # again, since another promotion may have finished meanwhile
            with replacing_folder(out) as target:
                shutil.copytree(new.folder, target, dirs_exist_ok=True)
            aliases.set_promoted_score(self.tracking, self.experiment, version, alias, new.score)
            if aliases.holder(self.tracking, self.experiment, alias) != version:
                aliases.move_alias(self.tracking, self.experiment, alias, version, "promote")
