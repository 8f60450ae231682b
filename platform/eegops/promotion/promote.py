"""The promote step: verify the best version, set it against the alias's holder, and only then move the alias."""

import re
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, Literal

from eegops.config.experiment import Experiment
from eegops.config.promotion import CHALLENGER
from eegops.errors import UserError
from eegops.export.folders import check_replaceable
from eegops.promotion import gates, holder_gates
from eegops.promotion.blocking import has_consent, not_passed_over_by_a_person, not_rolled_back
from eegops.promotion.candidates import Candidate, Shortlist, find_shortlist
from eegops.promotion.challenge import Challenge, compare
from eegops.promotion.gates import Findings, Refusal
from eegops.promotion.release import OTHER_FOLDER, Release, logged_report
from eegops.promotion.request import PromotionRequest
from eegops.promotion.selection import Selector, Verified
from eegops.records import personal_name
from eegops.reports.challenge import Comparison, Decision, Side
from eegops.tracking.aliases import Aliases
from eegops.tracking.history import record_if_kept
from eegops.tracking.journal import ChangedMeanwhileError
from eegops.tracking.registry import Version
from eegops.tracking.withdrawals import Withdrawals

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
                check_replaceable(self.bundle_folder(shortlist.ranked[0].version), OTHER_FOLDER)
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
        if self.request.allow_change:
            findings.accepted |= {gates.SAME_INPUT}
        findings.require(gates.CONSENT, partial(has_consent, Withdrawals(aliases.tracking), version))
        if not self.request.by_number:
            findings.require(
                gates.NOT_ROLLED_BACK, partial(not_rolled_back, aliases, {self.alias, self.first_stop}, version)
            )
        if version != aliases.holder(self.alias):
            if self.request.actor.automation:
                findings.require(
                    gates.NOT_ROLLED_BACK, partial(not_passed_over_by_a_person, aliases, self.alias, version)
                )
            findings.require(gates.CURRENT_DATA, partial(self._is_of_todays_data, aliases, version))
        if holder := aliases.holder(self.alias):
            held = record_if_kept(aliases.tracking, holder.run_id)
            findings.require(gates.SAME_INPUT, partial(holder_gates.still_streams, held, candidate.record, self.alias))
        return findings

    def _is_of_todays_data(self, aliases: Aliases, version: Version) -> str:
        if (version.raw_data_hash, version.labelling) != (self.raw_data_hash, self.settings.labelled()):
            raise Refusal(gates.CURRENT_DATA, f"the recordings or labels have changed since {version} was scored.")
        waiting = aliases.holder(CHALLENGER) if self.first_stop != self.alias else None
        if waiting and waiting.number not in aliases.rolled_back(self.alias) and waiting != aliases.holder(self.alias):
            holder_gates.newer_data(version, waiting, aliases.versions.values())
        return "it was scored on the workspace's recordings"

    def _conclude(self, best: Verified, shortlist: Shortlist, scratch: Path) -> Decision:
        """Read the registry afresh, since verifying took a while, and apply the gates that depend on it."""
        aliases, findings = Aliases(self.selector.tracking, self.name), deepcopy(best.findings)
        if not (version := aliases.versions.get(best.run.version.number)):
            raise UserError(f"{best.run.version} of {self.name} was deleted while it was verified. Promote again.")
        holder, comparison = aliases.holder(self.alias), None
        try:
            self._admit(aliases, Candidate(version, best.run.record))
        except Refusal as refusal:
            return self._decision(aliases, Findings(refusals=[refusal]), best)
        if holder == version:
            # A holder that is exported again keeps what the gates found when it got the alias.
            first = logged_report(aliases.tracking, version, scratch)
            findings.texts = first.get("gates", {}) | findings.texts
            findings.overruled = list(dict.fromkeys([*first.get("overruled", []), *findings.overruled]))
        elif holder:
            challenge = self._challenge(aliases, best, holder, findings, scratch / "holder")
            comparison = _comparison(
                challenge, best, self.selector.target, logged_report(aliases.tracking, holder, scratch)
            )
        else:
            findings.texts[gates.NO_WORSE] = f"no other version holds {self.alias}"
        decision = self._decision(aliases, findings, best, comparison)
        if decision.verdict == "refused" or decision.dry_run:
            return decision
        decision.bundle = self.bundle_folder(version)
        Release(aliases, self.selector, self.request, best, shortlist.comparable, decision).carry_out(scratch)
        return decision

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
            findings.accepted |= {gates.NO_WORSE}
        if gates.CURRENT_DATA not in findings.overruled:
            is_current = partial(
                holder_gates.current_data, challenge, aliases.versions.values(), holder_withdrawn=withdrawn
            )
            findings.check(gates.CURRENT_DATA, is_current)
        if held and (changes or gates.SAME_INPUT not in findings.overruled):
            findings.check(gates.SAME_INPUT, partial(holder_gates.same_input, best.run.version, changes, self.alias))
        if not challenge.obstacle:
            findings.check(gates.LABELS, partial(holder_gates.plausible_labels, challenge))
        if withdrawn:
            findings.texts[gates.NO_WORSE] = f"{holder} gives way, since a person whom it was trained on has withdrawn"
        else:
            findings.check(gates.NO_WORSE, partial(holder_gates.no_worse, challenge))
        return challenge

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


def _comparison(challenge: Challenge, best: Verified, target: str, holder_report: Mapping[str, Any]) -> Comparison:
    """What a challenge found, beside each version's size, time, energy and stress table."""
    holder, record = challenge.holder, challenge.holder_record
    return Comparison(
        target=target,
        holder=Side(
            version=holder.number,
            model=holder.model,
            **(record.model_dump(include={"n_parameters", "stress"}) if record else {}),
            figures=holder_report.get("targets", {}).get(target, {}).get("figures", {}),
        ),
        challenger=Side(
            **best.report.model_dump(include={"version", "model", "n_parameters", "stress"}),
            figures=best.report.targets[target].figures,
        ),
        obstacle=challenge.obstacle,
        everyone=challenge.everyone,
        known=challenge.known,
        new=challenge.new,
        people=challenge.people,
        far_below_chance=challenge.far_below_chance,
    )
