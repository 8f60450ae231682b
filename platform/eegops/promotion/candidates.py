"""Choosing the registered versions that may compete for an alias, which are those with comparable scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from eegops.config.experiment import Experiment
from eegops.config.protocols import HELD_OUT, SESSIONS
from eegops.errors import UserError
from eegops.promotion import gates
from eegops.promotion.gates import Refusal
from eegops.records import RunRecord
from eegops.tracking import history
from eegops.tracking.aliases import Aliases
from eegops.tracking.connection import Tracking
from eegops.tracking.registry import Version


class Windowing(NamedTuple):
    """The window length, rate and rejection threshold, which two versions must share for their scores to compare.

    Longer windows score higher, and so does a stricter threshold, which leaves the hard windows out.
    """

    window_samples: int
    sfreq: float
    reject_uv: float | None

    @classmethod
    def of(cls, settings: Experiment) -> Self:
        return cls(settings.window_samples, settings.sfreq, settings.cleaning.reject_uv)

    def __str__(self) -> str:
        rejection = "none rejected" if self.reject_uv is None else f"rejected above {self.reject_uv:g} µV"
        return f"windows of {self.window_samples / self.sfreq:.3g} s at {self.sfreq:g} Hz, {rejection}"


class Candidate(NamedTuple):
    version: Version
    record: RunRecord

    @property
    def windowing(self) -> Windowing:
        return Windowing.of(self.record.spec.experiment_settings)


@dataclass(frozen=True)
class Shortlist:
    """The registered versions that compete for an alias."""

    ranked: list[Candidate]
    """The versions that may be promoted, best first, and the newest first among equals."""
    comparable: list[Candidate]
    """All versions with comparable scores, in the same order, whichever model or version was asked for."""
    notes: list[str] = field(default_factory=list)
    """Which versions were left out, and why."""


def find_shortlist(
    aliases: Aliases,
    experiment: str,
    settings: Experiment,
    raw_data_hash: str,
    *,
    model: str | None = None,
    number: int | None = None,
    keep_windows_of: str | None = None,
) -> Shortlist:
    """Rank the versions that were scored on held-out subjects of the current data, all with one ``Windowing``.

    That is the windowing of the version that holds the alias ``keep_windows_of``, if a candidate has it; else that of
    ``settings``; else the only one there is. ``model`` narrows the choice. ``number`` names one version, of any data.
    """
    tracking, versions = aliases.tracking, list(aliases.versions.values())
    named = f"version {number}" if number is not None else ""
    named = f"{named} ({model})" if named and model else named or model or "model"
    named, protocols = f"{named} of {aliases.name}", (SESSIONS,) if settings.subject else HELD_OUT
    train = f"eegops train {experiment}" + (f" --model {model}" if model else "")
    train += f" --subject {settings.subject}" if settings.subject else ""
    asked = [v for v in versions if model in (None, v.model) and number in (None, v.number)]
    if not asked:
        raise UserError(f"no {named} has been trained. Run `{train}` first.")
    if not (asked := [v for v in asked if v.protocol in protocols]):
        raise Refusal(
            gates.HELD_OUT,
            f"no {named} was scored on them, and any other score is never promoted. "
            f"Run `{train} --protocol {protocols[0]}`.",
        )
    data = (raw_data_hash, settings.labelled()) if number is None else (asked[0].raw_data_hash, asked[0].labelling)
    current = [v for v in versions if v.protocol in protocols and (v.raw_data_hash, v.labelling) == data]
    if not (asked := [v for v in asked if v in current]):
        raise UserError(f"the recordings or labels have changed since any {named} was scored. Run `{train}`.")

    active = history.active_runs(tracking, experiment)
    records = ((v, history.record_if_kept(tracking, v.run_id)) for v in current if v.run_id in active)
    kept = [Candidate(version, record) for version, record in records if record]
    holder = aliases.holder(keep_windows_of) if keep_windows_of else None
    kept.sort(key=lambda each: (each.record.main_score.value, each.version.number), reverse=True)
    if not (ranked := [each for each in kept if each.version in asked]):
        raise UserError(
            f"the run of each {named} was deleted in MLflow, or lost its files. Restore one, or run `{train}`."
        )
    gone = [version for version in asked if version not in [each.version for each in ranked]]
    notes = [f"Left out, since the run was deleted in MLflow or lost its files: {_listed(gone)}."] if gone else []

    groups: dict[Windowing, list[Version]] = {}
    for each in ranked:
        groups.setdefault(each.windowing, []).append(each.version)
    chosen = _choose(groups, [_windows_of(tracking, holder), Windowing.of(settings)])
    notes += [
        f"Left out, since a score on {windowing}, cannot be compared with one on {chosen}: {_listed(others)}. "
        f"To promote the best of these, add --version {others[0].number}, and --alias NAME or --allow-change."
        for windowing, others in groups.items()
        if windowing != chosen
    ]
    comparable = [each for each in kept if each.windowing == chosen]
    return Shortlist([each for each in comparable if each.version in asked], comparable, notes)


def _windows_of(tracking: Tracking, holder: Version | None) -> Windowing | None:
    record = history.record_if_kept(tracking, holder.run_id) if holder else None
    return Windowing.of(record.spec.experiment_settings) if record else None


def _choose(groups: dict[Windowing, list[Version]], preferred: Sequence[Windowing | None]) -> Windowing:
    for windowing in preferred:
        if windowing is not None and windowing in groups:
            return windowing
    if len(groups) == 1:
        return next(iter(groups))
    best = "".join(f"\n  {windowing}: the best is {versions[0]}" for windowing, versions in groups.items())
    raise Refusal(
        gates.COMPARABLE,
        f"the versions were scored on different windows, none on those of params.yaml. Choose with --version N.{best}",
    )


def _listed(versions: Sequence[Version]) -> str:
    return ", ".join(map(str, versions[:5])) + (f" and {len(versions) - 5} more" if len(versions) > 5 else "")
