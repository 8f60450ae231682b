"""The promote step: verify the best version, set it against the alias's holder, and only then move the alias."""

import json
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, Literal

from eegops.code_hashes import eegops_hash
from eegops.config.experiment import Experiment
from eegops.config.promotion import CHALLENGER
from eegops.errors import UserError
from eegops.export.folders import check_replaceable, replacing_bundle
from eegops.export.manifest import write_manifest
from eegops.files import write_json, write_text
from eegops.promotion import gates, holder_gates
from eegops.promotion.blocking import has_consent, not_rolled_back
from eegops.promotion.candidates import Candidate, Shortlist, find_shortlist
from eegops.promotion.challenge import Challenge, compare
from eegops.promotion.gates import Findings, Refusal
from eegops.promotion.request import PromotionRequest
from eegops.promotion.selection import Selector, Verified
from eegops.promotion.side_by_side import side_by_side
from eegops.records import digest, personal_name
from eegops.reports.bundle_report import Report
from eegops.reports.challenge import Comparison, Decision, Side, decision_page
from eegops.reports.model_card import model_card
from eegops.runtime.manifest import read_manifest
from eegops.tracking.aliases import Aliases, Evidence, fetch_promoted_bundle, log_bundle, log_folder
from eegops.tracking.journal import ChangedMeanwhileError
from eegops.tracking.registry import Version
from eegops.tracking.withdrawals import Withdrawals

PAGE_FILE = "comparison.html"
_OTHER_FOLDER = "give another --out"
_ATTEMPTS = 3


@dataclass(frozen=True)
class Promoter:
    """Promotes a version of one experiment to the alias in the selector's settings."""

    selector: Selector
    experiment: str
    settings: Experiment
    raw_data_hash: str
    """That of today's recordings."""
    request: PromotionRequest
    bundle_folder: Callable[[Version], Path]

    @property
    def name(self) -> str:
        return personal_name(self.experiment, self.settings.subject)

    @property
    def alias(self) -> str:
        return self.selector.settings.alias

    @property
    def first_stop(self) -> str:
        """The alias that a version gets by passing the gates."""
        return CHALLENGER if self.selector.settings.approval else self.alias

    def promote(self) -> Decision:
        """Decide, and unless this is a dry run or a gate refuses, write the bundle and move the alias."""
        if re.fullmatch(r"latest|v\d+", self.alias, re.IGNORECASE):
            raise UserError(f"MLflow reserves the alias '{self.alias}'. Choose another, such as champion.")
        aliases = Aliases(self.selector.tracking, self.name)
        with TemporaryDirectory() as temporary:
            try:
                shortlist = self._shortlist(aliases)
                check_replaceable(self.bundle_folder(shortlist.ranked[0].version), _OTHER_FOLDER)
                best = self.selector.best(shortlist.ranked, partial(self._admit, aliases), Path(temporary))
            except Refusal as refusal:
                return self._decision(aliases, Findings(refusals=[refusal]))
            best.report.notes[:0] = shortlist.notes
            for _ in range(_ATTEMPTS - 1):
                try:
                    return self._conclude(best, shortlist, Path(mkdtemp(dir=temporary)))
                except ChangedMeanwhileError:
                    best.report.notes.append("Somebody else moved an alias meanwhile, so the gates were applied again.")
            return self._conclude(best, shortlist, Path(mkdtemp(dir=temporary)))

    def _shortlist(self, aliases: Aliases) -> Shortlist:
        return find_shortlist(
            aliases,
            self.experiment,
            self.settings,
            self.raw_data_hash,
            model=self.request.model,
            number=self.request.version,
            keep_windows_of=None if self.request.allow_change else self.alias,
        )

    def _admit(self, aliases: Aliases, candidate: Candidate) -> Findings:
        """Apply the gates that depend on what the registry knows of a version."""
        findings, version = Findings(self.request.accepted_gates), candidate.version
        findings.require(gates.CONSENT, partial(has_consent, Withdrawals(aliases.tracking), version))
        if not self.request.by_number:
            findings.require(
                gates.NOT_ROLLED_BACK, partial(not_rolled_back, aliases, {self.alias, self.first_stop}, version)
            )
        if version != aliases.holder(self.alias):
            findings.require(gates.CURRENT_DATA, partial(self._is_of_todays_data, version))
        return findings

    def _is_of_todays_data(self, version: Version) -> str:
        if (version.raw_data_hash, version.labelling) != (self.raw_data_hash, self.settings.labelled()):
            raise Refusal(gates.CURRENT_DATA, f"the recordings or labels have changed since {version} was scored.")
        return "it was scored on the workspace's recordings"

    def _conclude(self, best: Verified, shortlist: Shortlist, scratch: Path) -> Decision:
        """Read the registry afresh, since verifying took a while, and apply the gates that depend on it."""
        aliases, findings = Aliases(self.selector.tracking, self.name), deepcopy(best.findings)
        version = aliases.versions.get(best.run.version.number, best.run.version)
        holder, comparison = aliases.holder(self.alias), None
        try:
            self._admit(aliases, Candidate(version, best.run.record))
        except Refusal as refusal:
            return self._decision(aliases, Findings(refusals=[refusal]), best)
        if holder == version:
            self._keep_first_findings(aliases, version, findings, scratch)
        elif holder:
            challenge = self._challenge(aliases, best, holder, findings, scratch / "holder")
            comparison = self._comparison(challenge, best, scratch)
        else:
            findings.texts[gates.NO_WORSE] = f"no other version holds {self.alias}"
        decision = self._decision(aliases, findings, best, comparison)
        if decision.verdict == "refused" or decision.dry_run:
            return decision
        return self._release(aliases, version, best, shortlist, decision, scratch)

    def _challenge(
        self, aliases: Aliases, best: Verified, holder: Version, findings: Findings, folder: Path
    ) -> Challenge:
        """Compare with the holder, and apply every gate to that, so that one message names all that refuse."""
        arrival = aliases.last_arrival(self.alias, holder.number)
        costs = (best.eight_bit_cost, arrival.evidence.eight_bit_cost if arrival else 0.0)
        lineage, prepare = best.run.record.spec.lineage, self.selector.prepare
        challenge = compare(best.run, holder, lambda other: prepare(other, lineage), folder, eight_bit_costs=costs)
        held, withdrawn = challenge.holder_manifest, Withdrawals(aliases.tracking).affect(holder)
        changes = holder_gates.input_changes(held, best.manifest) if held else []
        if changes and self.request.allow_change:  # scores on other windows, channels or classes do not compare
            findings.accepted |= {gates.SAME_INPUT, gates.NO_WORSE}
        if gates.CURRENT_DATA not in findings.overruled:
            is_current = partial(
                holder_gates.current_data, challenge, aliases.versions.values(), holder_withdrawn=withdrawn
            )
            findings.check(gates.CURRENT_DATA, is_current)
        if held:
            findings.check(gates.SAME_INPUT, partial(holder_gates.same_input, best.run.version, changes, self.alias))
        if not challenge.obstacle:
            findings.check(gates.LABELS, partial(holder_gates.plausible_labels, challenge))
        if withdrawn:
            findings.texts[gates.NO_WORSE] = f"{holder} gives way, since a person whom it was trained on has withdrawn"
        else:
            findings.check(gates.NO_WORSE, partial(holder_gates.no_worse, challenge))
        return challenge

    def _comparison(self, challenge: Challenge, best: Verified, scratch: Path) -> Comparison:
        target, holder, record = self.selector.target, challenge.holder, challenge.holder_record
        held_targets = self._logged_report(holder, scratch).get("targets", {})
        return Comparison(
            target=target,
            holder=Side(
                version=holder.number,
                model=holder.model,
                **(record.model_dump(include={"n_parameters", "stress"}) if record else {}),
                figures=held_targets.get(target, {}).get("figures", {}),
            ),
            challenger=Side(
                **best.report.model_dump(include={"version", "model", "n_parameters", "stress"}),
                figures=best.report.targets[target].figures,
            ),
            **{name: getattr(challenge, name) for name in ("obstacle", "everyone", "known", "new", "people")},
            far_below_chance=challenge.far_below_chance,
        )

    def _keep_first_findings(self, aliases: Aliases, version: Version, findings: Findings, scratch: Path) -> None:
        """A holder that is exported again keeps what the gates found when it got the alias."""
        first = self._logged_report(version, scratch)
        findings.texts = first.get("gates", {}) | findings.texts
        findings.overruled = list(dict.fromkeys([*first.get("overruled", []), *findings.overruled]))

    def _logged_report(self, version: Version, scratch: Path) -> dict[str, Any]:
        """The report.json that a version was last promoted with, of any release. Empty if there is none."""
        with suppress(UserError):
            if folder := fetch_promoted_bundle(self.selector.tracking, version, scratch):
                return dict(json.loads((folder / "report.json").read_bytes()))
        return {}

    def _decision(
        self, aliases: Aliases, findings: Findings, best: Verified | None = None, comparison: Comparison | None = None
    ) -> Decision:
        version, alias = best.run.version if best else None, self.alias
        verdict: Literal["promoted", "awaiting-approval", "unchanged", "refused"]
        if findings.refusals:
            verdict = "refused"
        elif version == aliases.holder(alias):
            verdict = "unchanged"
        else:
            verdict, alias = "promoted" if self.first_stop == alias else "awaiting-approval", self.first_stop
        notes = list(best.report.notes) if best else []
        if best and (idle := self.request.accepted_gates - set(findings.overruled)):
            notes.append(f"Not overruled, since it does not refuse: {', '.join(sorted(idle))}.")
        return Decision(
            experiment=self.name,
            alias=alias,
            verdict=verdict,
            dry_run=self.request.dry_run,
            version=version.number if version else None,
            model=version.model if version else None,
            previous=aliases.holders.get(alias),
            gates=findings.texts,
            overruled=findings.overruled,
            refusals={refusal.gate: str(refusal) for refusal in findings.refusals},
            notes=notes,
            comparison=comparison,
            report=best.report if best else None,
        )

    def _release(
        self,
        aliases: Aliases,
        version: Version,
        best: Verified,
        shortlist: Shortlist,
        decision: Decision,
        scratch: Path,
    ) -> Decision:
        """Log the bundle, copy it to its folder, and move the alias.

        The alias moves last, so that after an interruption it still points to a finished bundle. A version that is
        already where it would go keeps its place in the history and, under the same settings, its bundle.
        """
        tracking, compared_with = aliases.tracking, (self.alias, aliases.holders.get(self.alias))
        arrival = aliases.last_arrival(decision.alias, version.number)
        is_there = decision.previous == version.number and arrival is not None
        if decision.verdict == "awaiting-approval" and arrival:
            lifts_block = self.request.by_number and version.number in aliases.rolled_back(self.alias)
            is_there = is_there and arrival.evidence.compared_with == compared_with and not lifts_block

        settings, bundle, address = self._settings_digest(), None, version.tags.get("bundle")
        if is_there and version.tags.get("bundle_settings") == settings:
            with suppress(UserError):  # a logged bundle that is lost or damaged is made again
                bundle = _checked(fetch_promoted_bundle(tracking, version, scratch))
        if not bundle:
            bundle = self._write_report(best, shortlist, decision)
            address = log_bundle(tracking, self.name, version, bundle, settings)
        decision.report = Report.model_validate_json((bundle / "report.json").read_bytes())
        decision.bundle = self.bundle_folder(version)
        with tracking.lock, replacing_bundle(decision.bundle, _OTHER_FOLDER) as target:
            shutil.copytree(bundle, target, dirs_exist_ok=True)
        if not is_there:
            write_text(scratch / "page" / PAGE_FILE, decision_page(decision))
            evidence = Evidence(
                score=best.score,
                eight_bit_cost=best.eight_bit_cost,
                comparison=decision.gates.get(gates.NO_WORSE, ""),
                compared_with=compared_with,
                overruled=decision.overruled,
                by_number=self.request.by_number,
                bundle=address,
                page=f"{log_folder(tracking, version, 'promotion', scratch / 'page')}/{PAGE_FILE}",
            )
            by, reason = str(self.request.actor), self.request.reason or _default_reason(decision)
            aliases.move("promote", decision.alias, version, by=by, reason=reason, evidence=evidence)
        return decision

    def _write_report(self, best: Verified, shortlist: Shortlist, decision: Decision) -> Path:
        """Complete the bundle with its report and model card. Its model file is the registered one, byte for byte."""
        report, selector = best.report, self.selector
        report.gates, report.overruled = decision.gates, decision.overruled
        report.rivals = side_by_side(
            best.run, best.footprint, shortlist.comparable, selector.profiles, selector.constants
        )
        manifest = {**best.manifest, "lineage": report.lineage}
        write_json(best.folder / "report.json", report.model_dump(mode="json"))
        write_text(best.folder / "report.html", model_card(report, manifest, best.run.record))
        write_manifest(best.folder, manifest)
        return best.folder

    def _settings_digest(self) -> str:
        """A hash of all that a bundle depends on besides its version."""
        settings = self.selector.settings.model_dump(mode="json", exclude={"alias", "approval"})
        profiles = {name: profile.model_dump(mode="json") for name, profile in self.selector.profiles.items()}
        return digest(settings, profiles, eegops_hash())


def _checked(bundle: Path | None) -> Path | None:
    if bundle:
        read_manifest(bundle)
    return bundle


def _default_reason(decision: Decision) -> str:
    """Without a reason, only --allow-change overrules."""
    return "--allow-change" if decision.overruled else "it passed every gate"
