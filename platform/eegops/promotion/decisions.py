"""A person's decisions on versions that have already been verified: approving one, and rolling an alias back."""

from eegops.config.promotion import CHALLENGER
from eegops.errors import UserError
from eegops.promotion.blocking import has_consent, not_rolled_back
from eegops.tracking.aliases import Aliases, Evidence, Move
from eegops.tracking.history import has_result
from eegops.tracking.registry import MODEL_FOLDER, Version
from eegops.tracking.withdrawals import Withdrawals


def approve(aliases: Aliases, alias: str, *, by: str, reason: str | None) -> Move:
    """Give an alias to the version that awaits approval, if the comparison that it passed still holds."""
    name, holder = aliases.name, aliases.holders.get(alias)
    if not (version := aliases.holder(CHALLENGER)) or version.number == holder:
        raise UserError(
            f"no version of {name} awaits approval. With `promotion.approval: true` in params.yaml, "
            f"one that passes the gates stops at the alias {CHALLENGER}."
        )
    has_consent(Withdrawals(aliases.tracking), version)
    arrival = aliases.last_arrival(CHALLENGER, version.number)
    # A person who promotes a blocked version by number, after its rollback, has lifted the block.
    if not (arrival and arrival.evidence.by_number and _is_after_all_moves(aliases, arrival, alias)):
        not_rolled_back(aliases, [alias], version)
    if not arrival or arrival.evidence.compared_with != (alias, holder):
        raise UserError(
            f"{version} holds {CHALLENGER}, but has not passed the gates against today's {alias}. "
            f"Run `eegops promote` with --version {version.number} first."
        )
    if not _has_files(aliases, version):
        raise UserError(f"the files of {version} are gone. Restore its artifacts, or train again.")
    return aliases.move("approve", alias, version, by=by, reason=reason, evidence=arrival.evidence)


def roll_back(aliases: Aliases, alias: str, *, by: str, reason: str | None) -> Move:
    """Move an alias back to the version that held it before, and block the one that holds it now.

    Each further call goes one step further back. A version that is blocked, deleted or without its files, or that was
    trained on a person who has withdrawn, is passed over.
    """
    withdrawals, blocked = Withdrawals(aliases.tracking), aliases.rolled_back(alias)
    for number in reversed(_held_so_far(aliases, alias)):
        version, arrival = aliases.versions.get(number), aliases.last_arrival(alias, number)
        if not version or not arrival or version == aliases.holder(alias) or number in blocked:
            continue
        if _has_files(aliases, version) and not withdrawals.affect(version):
            evidence = Evidence(**arrival.evidence.model_dump(include={"score", "eight_bit_cost", "bundle"}))
            return aliases.move("rollback", alias, version, by=by, reason=reason, evidence=evidence)
    raise UserError(
        f"no earlier version of {aliases.name} held {alias} and still has its files, its people's consent and no "
        f"rollback against it. `eegops history {aliases.name}` lists all moves."
    )


def _held_so_far(aliases: Aliases, alias: str) -> list[int]:
    """The versions that led to the alias's holder, oldest first, without those that it has gone back from."""
    held: list[int] = []
    for move in aliases.history:
        if move.alias != alias or move.version is None:
            continue
        if move.action in ("rollback", "outside") and move.version in held:
            while held[-1] != move.version:
                held.pop()
        else:
            held.append(move.version)
    return held


def _is_after_all_moves(aliases: Aliases, arrival: Move, alias: str) -> bool:
    history = aliases.history
    return all(move.alias != alias for move in history[history.index(arrival) :])


def _has_files(aliases: Aliases, version: Version) -> bool:
    return has_result(aliases.tracking, version.run_id, MODEL_FOLDER)
