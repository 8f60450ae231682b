"""Which versions may not get an alias, whatever they score: those that were rolled back, or lost a person's consent."""

from collections.abc import Iterable

from eegops.promotion.gates import CONSENT, NO_WORSE, NOT_ROLLED_BACK, Refusal
from eegops.records import RunRecord
from eegops.tracking.aliases import Aliases, Move
from eegops.tracking.history import record_if_kept
from eegops.tracking.registry import Version
from eegops.tracking.withdrawals import Withdrawals


def has_consent(withdrawals: Withdrawals, version: Version) -> str:
    if withdrawals.affect(version):
        raise Refusal(CONSENT, f"{version} was trained on a person who has since withdrawn. Train again without them.")
    return "nobody whom it was trained on has withdrawn"


def not_rolled_back(aliases: Aliases, names: Iterable[str], version: Version) -> str:
    """Require that none of these aliases was rolled back from the version, or from the same run trained before."""
    for alias in names:
        if aliases.holder(alias) == version:
            continue
        for number, move in aliases.rolled_back(alias).items():
            if number == version.number:
                raise _blocked(f"{version} was", move, version)
            if _is_same_run(aliases, aliases.run_of(number), version.run_id):
                raise _blocked(f"{version} has the data and settings of version {number}, which was", move, version)
    return "it has not been rolled back"


def not_passed_over_by_a_person(aliases: Aliases, alias: str, version: Version) -> str:
    """Automation must not replace a holder that a person chose despite its score by a version that they could see."""
    arrival = aliases.last_arrival(alias, aliases.holders.get(alias, 0))
    if arrival and arrival.at and NO_WORSE in arrival.evidence.overruled and version.registered_at < arrival.at:
        raise Refusal(NOT_ROLLED_BACK, f"a person chose version {arrival.version} over it on {arrival.at:%Y-%m-%d}.")
    return "it has not been rolled back"


def _blocked(subject: str, move: Move, version: Version) -> Refusal:
    """The finding may go into another version's bundle, so it leaves the user and their reason to the history."""
    remedy = f"It is blocked until a person promotes it with --version {version.number}; `eegops history` says why."
    return Refusal(NOT_ROLLED_BACK, f"{subject} rolled back on {move.at:%Y-%m-%d}. {remedy}")


def _is_same_run(aliases: Aliases, first: str | None, second: str) -> bool:
    """Wider than the run key: an upgrade, or another machine, does not make a model that was turned down a new one."""
    records = [record_if_kept(aliases.tracking, run_id) if run_id else None for run_id in (first, second)]
    return bool(_identities(records[0]) & _identities(records[1]))


def _identities(record: RunRecord | None) -> set[tuple[str | None, ...]]:
    """A run's settings and own code, once with its recordings and once with its windows."""
    if not record:
        return set()
    lineage = record.spec.lineage
    data = filter(None, (lineage.raw_data_hash, lineage.windows_checksum))
    return {(record.spec.settings_digest(), lineage.own_code_digest, each) for each in data}
