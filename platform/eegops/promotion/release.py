"""Carrying out a decision to promote: logging the bundle, copying it to its folder, and moving the alias."""

import json
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegops.code_hashes import eegops_hash
from eegops.errors import UserError
from eegops.export.folders import replacing_bundle
from eegops.export.manifest import write_manifest
from eegops.files import write_json, write_text
from eegops.promotion.candidates import Candidate
from eegops.promotion.gates import NO_WORSE
from eegops.promotion.request import PromotionRequest
from eegops.promotion.selection import Selector, Verified
from eegops.promotion.side_by_side import side_by_side
from eegops.records import digest
from eegops.reports.bundle_report import Report
from eegops.reports.challenge import Decision, decision_page
from eegops.reports.model_card import model_card
from eegops.runtime.manifest import read_manifest
from eegops.tracking.aliases import Aliases, Evidence, fetch_promoted_bundle, log_bundle, log_folder
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import Version

OTHER_FOLDER = "give another --out"
_PAGE_FILE, _REPORT_FILE = "comparison.html", "report.json"


@dataclass(frozen=True)
class Release:
    aliases: Aliases
    selector: Selector
    request: PromotionRequest
    best: Verified
    comparable: Sequence[Candidate]
    """The versions that the model card shows beside it."""
    decision: Decision

    @property
    def version(self) -> Version:
        return self.aliases.versions[self.best.run.version.number]

    def carry_out(self, scratch: Path) -> None:
        """The alias moves last, so that after an interruption it still points to a finished bundle.

        A version that is already where it would go keeps its place in the history and, under the same settings,
        its bundle.
        """
        tracking, decision, is_there = self.aliases.tracking, self.decision, self._is_there()
        address = self.version.tags.get("bundle")
        if not (is_there and (bundle := self._logged_bundle(scratch))):
            bundle = self._complete_bundle()
            address = log_bundle(tracking, self.aliases.name, self.version, bundle, self._settings_digest())
        decision.report = Report.model_validate_json((bundle / _REPORT_FILE).read_bytes())
        assert decision.bundle is not None
        with tracking.lock, replacing_bundle(decision.bundle, OTHER_FOLDER) as target:
            shutil.copytree(bundle, target, dirs_exist_ok=True)
        if not is_there:
            self._move_alias(address, scratch)

    @property
    def _compared_with(self) -> tuple[str, int | None]:
        alias = self.selector.settings.alias
        return alias, self.aliases.holders.get(alias)

    def _is_there(self) -> bool:
        """Whether an earlier promotion gave the version this alias, and this one adds nothing to that."""
        decision, number = self.decision, self.version.number
        if decision.previous != number or not (arrival := self.aliases.last_arrival(decision.alias, number)):
            return False
        if decision.verdict == "awaiting-approval":
            return arrival.evidence.compared_with == self._compared_with and not self.request.by_number
        return True

    def _logged_bundle(self, scratch: Path) -> Path | None:
        """The version's logged bundle, if that was made with these settings and is whole."""
        if self.version.tags.get("bundle_settings") == self._settings_digest():
            with suppress(UserError):
                if bundle := fetch_promoted_bundle(self.aliases.tracking, self.version, scratch):
                    read_manifest(bundle)
                    return bundle
        return None

    def _complete_bundle(self) -> Path:
        """Add the report and the model card. The bundle's model file is the registered one, byte for byte."""
        best, selector = self.best, self.selector
        report = best.report
        report.gates, report.overruled = self.decision.gates, self.decision.overruled
        report.rivals = side_by_side(best.run, best.footprint, self.comparable, selector.profiles, selector.constants)
        manifest = {**best.manifest, "lineage": report.lineage}
        write_json(best.folder / _REPORT_FILE, report.model_dump(mode="json"))
        write_text(best.folder / "report.html", model_card(report, manifest, best.run.record))
        write_manifest(best.folder, manifest)
        return best.folder

    def _move_alias(self, bundle: str | None, scratch: Path) -> None:
        decision, request = self.decision, self.request
        write_text(scratch / "page" / _PAGE_FILE, decision_page(decision))
        pages = log_folder(self.aliases.tracking, self.version, "promotion", scratch / "page")
        evidence = Evidence(
            score=self.best.score,
            eight_bit_cost=self.best.eight_bit_cost,
            comparison=decision.gates.get(NO_WORSE, ""),
            compared_with=self._compared_with,
            overruled=decision.overruled,
            by_number=request.by_number,
            bundle=bundle,
            page=f"{pages}/{_PAGE_FILE}",
        )
        # Without a reason, only --allow-change can have overruled a gate.
        reason = request.reason or ("--allow-change" if decision.overruled else "it passed every gate")
        self.aliases.move(
            "promote", decision.alias, self.version, by=str(request.actor), reason=reason, evidence=evidence
        )

    def _settings_digest(self) -> str:
        """A hash of all that a bundle depends on besides its version."""
        settings = self.selector.settings.model_dump(mode="json", exclude={"alias", "approval"})
        profiles = {name: profile.model_dump(mode="json") for name, profile in self.selector.profiles.items()}
        return digest(settings, profiles, eegops_hash())


def logged_report(tracking: Tracking, version: Version, scratch: Path) -> dict[str, Any]:
    """The report.json that a version was last promoted with, of any release. Empty if there is none."""
    with suppress(UserError):
        if folder := fetch_promoted_bundle(tracking, version, scratch):
            return dict(json.loads((folder / _REPORT_FILE).read_bytes()))
    return {}
