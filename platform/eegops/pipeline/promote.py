"""The promote step: pick the best version, verify and report on its exports, and only then move the alias."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegops.config.experiment import Experiment
from eegops.config.promotion import Budgets, Promotion
from eegops.config.protocols import HELD_OUT
from eegops.errors import UserError, about
from eegops.evaluation.metrics import score
from eegops.evaluation.splits import make_folds
from eegops.export.eight_bit import held_out_outcome
from eegops.export.manifest import write_manifest
from eegops.files import replacing_folder, write_json, write_text
from eegops.pipeline import gates
from eegops.pipeline.gates import Refusal
from eegops.pipeline.verification import build_report
from eegops.preparation.store import Store
from eegops.records import NETWORK_FILE, RunRecord, fold_network_file
from eegops.reports.bundle_report import Report
from eegops.reports.model_card import model_card
from eegops.runtime.bundle import MANIFEST, Bundle
from eegops.targets.profiles import EnergyConstants, load_profile
from eegops.tracking import aliases, registry
from eegops.tracking.connection import Tracking
from eegops.tracking.history import fetch_record
from eegops.tracking.registry import Version
from eegops.training.networks import load_network
from eegops_models.contract import Network


@dataclass(frozen=True)
class PromotionResult:
    report: Report
    folder: Path
    alias: str


def candidates(
    tracking: Tracking, experiment: str, *, model: str | None, labelling: str, raw_data_hash: str
) -> list[Version]:
    """The versions scored on held-out subjects of today's data, best first; of equals, the newest."""
    versions = [v for v in registry.list_versions(tracking, experiment) if model in (None, v.model)]
    named, train = f"{model or 'model'} of {experiment}", f"eegops train {experiment}"
    train += f" --model {model}" if model else ""
    if not versions:
        raise UserError(f"no {named} has been trained. Run `{train}` first.")
    if not (versions := [v for v in versions if v.protocol in HELD_OUT]):
        raise Refusal(
            "held-out subjects",
            f"no {named} was scored on them, and any other score is never promoted. Run `{train} --protocol subjects`.",
        )
    if not (versions := [v for v in versions if (v.raw_data_hash, v.labelling) == (raw_data_hash, labelling)]):
        raise UserError(f"the recordings or labels have changed since any {named} was scored. Run `{train}`.")
    return sorted(versions, key=lambda version: (version.balanced_accuracy, version.number), reverse=True)


class Promoter:
    def __init__(self, tracking: Tracking, experiment: str, settings: Promotion, root: Path) -> None:
        """Checks the settings. Profiles' paths may be relative to ``root``."""
        self.tracking, self.experiment, self.settings = tracking, experiment, settings
        self.profiles = dict(load_profile(target, root) for target in settings.targets)
        self.constants = EnergyConstants(settings.energy_pj)
        if re.fullmatch(r"latest|v\d+", settings.alias, re.IGNORECASE):
            raise UserError(f"MLflow reserves the alias '{settings.alias}'. Choose another, such as champion.")

    def promote(
        self,
        ranked: list[Version],
        rivals: list[Version],
        *,
        out: Callable[[Version], Path],
        prepared: Callable[[Experiment], Path],
    ) -> PromotionResult:
        """Promote the first of ``ranked`` that meets the budgets. The model card sets it among ``rivals``.

        ``prepared`` gives the store for a version's own windows. The bundle's model file is the registered
        model's, byte for byte.
        """
        over_budget = []
        for version in ranked:
            _check_replaceable(out(version))
            record = fetch_record(self.tracking, version.run_id)
            with tempfile.TemporaryDirectory() as temporary:
                folder, store = Path(temporary, "bundle"), Store(prepared(record.spec.experiment_settings))
                found = {
                    "held-out subjects": f"protocol {version.protocol}",
                    "above chance": gates.above_chance(version, record, len(store.description.classes)),
                }
                try:
                    report = self._export(version, record, store, folder)
                    if self.settings.budgets != Budgets():
                        found["budgets"] = gates.within_budgets(
                            report, next(iter(self.profiles)), self.settings.budgets
                        )
                except Refusal as refusal:
                    over_budget.append(f"\n  {version}: {refusal.finding}")
                    continue
                report.gates = found | {"no worse than the holder": self._against_holder(version)}
                self._score_eight_bit(report, version, record, store)
                self._describe(folder, report, record, rivals)
                self._release(version, folder, out(version))
                return PromotionResult(report, out(version), self.settings.alias)
        raise Refusal("budgets", f"no model meets them. Raise them, or train a smaller one.{''.join(over_budget)}")

    def _export(self, version: Version, record: RunRecord, store: Store, folder: Path) -> Report:
        registry.fetch_bundle(self.tracking, f"models:/{self.experiment}/{version.number}", folder)
        with about(f"{version} of {self.experiment}"):
            store.verify()
            network = self._network(record, store, NETWORK_FILE)
            return build_report(folder, network, store, record, version.number, self.profiles, self.settings)

    def _network(self, record: RunRecord, store: Store, name: str) -> Network:
        with tempfile.TemporaryDirectory() as temporary:
            weights = registry.fetch_result(self.tracking, record.run_id, name, Path(temporary))
            return load_network(record.spec.recipe, store.description, weights)

    def _against_holder(self, version: Version) -> str:
        alias = self.settings.alias
        return gates.no_worse(version, aliases.holder(self.tracking, self.experiment, alias), alias)

    def _score_eight_bit(self, report: Report, version: Version, record: RunRecord, store: Store) -> None:
        if report.int8:
            folds = make_folds(store, record.spec.evaluation)
            outcome = held_out_outcome(store, folds, lambda n: self._network(record, store, fold_network_file(n)))
            report.int8.scores = score(outcome)
            report.int8.cost = version.balanced_accuracy - outcome.balanced_accuracy

    def _describe(self, folder: Path, report: Report, record: RunRecord, rivals: list[Version]) -> None:
        manifest = Bundle(folder).manifest | {"lineage": report.lineage}
        records = [fetch_record(self.tracking, version.run_id) for version in rivals]
        write_json(folder / "report.json", report.model_dump(mode="json"))
        write_text(
            folder / "report.html",
            model_card(report, manifest, record, records, self.profiles, self.constants),
        )
        write_manifest(folder, manifest)

    def _release(self, version: Version, folder: Path, out: Path) -> None:
        """The alias moves last, so wherever this breaks off it is on a finished bundle."""
        aliases.log_bundle(self.tracking, self.experiment, version, folder)
        with self.tracking.lock:
            self._against_holder(version)  # again, since another promotion may have finished meanwhile
            with replacing_folder(out) as target:
                shutil.copytree(folder, target, dirs_exist_ok=True)
            if aliases.holder(self.tracking, self.experiment, self.settings.alias) != version:
                aliases.move_alias(self.tracking, self.experiment, self.settings.alias, version, "promote")


def _check_replaceable(out: Path) -> None:
    """Only an empty folder, or a bundle with nothing of the user's in it, may be replaced."""
    if not out.exists():
        return
    if out.is_dir():
        try:
            own = {MANIFEST, *json.loads((out / MANIFEST).read_bytes())["checksums"]}
        except (OSError, ValueError, KeyError, TypeError):
            own = set()
        if all(path.relative_to(out).as_posix() in own for path in out.rglob("*") if path.is_file()):
            return
    raise UserError(f"{out} holds files that are not a bundle's. Move them, or give another --out.")
