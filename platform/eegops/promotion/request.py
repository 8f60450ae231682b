"""What is asked of a promotion, and by whom."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eegops.errors import UserError
from eegops.promotion.gates import overrulable_gate
from eegops.tracking.origin import automation, user_name

LONGEST_REASON = 1000


@dataclass(frozen=True)
class Actor:
    """Who decides: a user, and the automation that acts for them if any does."""

    user: str = field(default_factory=user_name)
    automation: str | None = field(default_factory=automation)

    def __str__(self) -> str:
        return f"{self.automation} ({self.user})" if self.automation else self.user

    def require_person(self, deed: str) -> None:
        if self.automation:
            raise UserError(f"only a person can {deed}, and this was started by {self.automation}. Run it yourself.")


@dataclass(frozen=True)
class PromotionRequest:
    """The options of ``eegops promote`` that are no settings of params.yaml."""

    model: str | None = None
    version: int | None = None
    allow_change: bool = False
    accept: Sequence[str] = ()
    reason: str | None = None
    dry_run: bool = False
    out: Path | None = None
    actor: Actor = field(default_factory=Actor)

    def __post_init__(self) -> None:
        check_reason(self.reason)
        if self.accepted_gates or self.allow_change:
            self.actor.require_person("overrule a gate")
        if self.accept and not (self.reason or "").strip():
            raise UserError("a gate is overruled only with a reason, which the history keeps. Add --reason TEXT.")
        if self.dry_run and self.out:
            raise UserError("a dry run writes no bundle. Leave out --out or --dry-run.")

    @property
    def accepted_gates(self) -> frozenset[str]:
        return frozenset(map(overrulable_gate, self.accept))

    @property
    def by_number(self) -> bool:
        """Whether a person asks for one version, which lifts a rollback's block on it."""
        return self.version is not None and not self.actor.automation


def check_reason(reason: str | None) -> None:
    if reason and len(reason) > LONGEST_REASON:
        raise UserError(f"the reason has {len(reason):,} characters. Shorten it to {LONGEST_REASON:,}.")
