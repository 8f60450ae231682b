"""Aliases and their history. Each move is a tag on the version that the alias moved to."""

import json
import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from eegops.errors import UserError
from eegops.tracking.connection import Tracking
from eegops.tracking.history import has_result
from eegops.tracking.registry import MODEL_FOLDER, Version, list_versions

_MOVE = "move."
_SCORE = "score."
Action = Literal["promote", "rollback"]


@dataclass(frozen=True)
class Move:
    time: datetime
    alias: str
    action: Action
    version: Version


def holder(tracking: Tracking, experiment: str, alias: str) -> Version | None:
    """The version that an alias points to, or None."""
    if not (versions := list_versions(tracking, experiment)):
        return None
    number = tracking.client.get_registered_model(experiment).aliases.get(alias)
    return next((version for version in versions if str(version.number) == str(number)), None)


def log_bundle(tracking: Tracking, experiment: str, version: Version, bundle: Path) -> None:
    """Upload a bundle to a new folder in the version's run, then point the version's tag ``bundle`` at it.

    The tag is set last, so it never names an incomplete bundle.
    """
    folder = f"bundle/{uuid.uuid4().hex[:12]}"
    tracking.client.log_artifacts(version.run_id, str(bundle), folder)
    tracking.client.set_model_version_tag(experiment, str(version.number), "bundle", f"runs:/{version.run_id}/{folder}")


def set_promoted_score(tracking: Tracking, experiment: str, version: Version, alias: str, score: float) -> None:
    """Record the score of the file that a version was promoted with. The alias's next version must reach it."""
    tracking.client.set_model_version_tag(experiment, str(version.number), f"{_SCORE}{alias}", repr(score))


def promoted_score(version: Version, alias: str) -> float:
    """The score that ``set_promoted_score`` kept, or else the version's own."""
    return float(version.tags.get(f"{_SCORE}{alias}", version.balanced_accuracy))


def move_alias(tracking: Tracking, experiment: str, alias: str, version: Version, action: Action) -> None:
    tracking.client.set_registered_model_alias(experiment, alias, str(version.number))
    entry = json.dumps({"alias": alias, "action": action})
    tracking.client.set_model_version_tag(experiment, str(version.number), f"{_MOVE}{time.time_ns()}", entry)


def history(tracking: Tracking, experiment: str) -> list[Move]:
    """List every move of an experiment's aliases, oldest first."""
    entries = [
        (int(key.removeprefix(_MOVE)), json.loads(value), version)
        for version in list_versions(tracking, experiment)
        for key, value in version.tags.items()
        if key.startswith(_MOVE)
    ]
    entries.sort(key=lambda entry: entry[0])
    return [Move(datetime.fromtimestamp(ns / 1e9, UTC), e["alias"], e["action"], v) for ns, e, v in entries]


def roll_back(tracking: Tracking, experiment: str, alias: str) -> Version:
    """Move the alias back to the version that held it before. Each further call goes one step further back.

    A version whose files are gone is passed over.
    """
    held: list[Version] = []
    for move in (move for move in history(tracking, experiment) if move.alias == alias):
        if move.action == "rollback" and move.version in held:
            del held[len(held) - held[::-1].index(move.version) :]
        else:
            held.append(move.version)
    present = holder(tracking, experiment, alias)
    earlier = [v for v in held if v != present and has_result(tracking, v.run_id, MODEL_FOLDER)]
    if not earlier:
        raise UserError(
            f"no earlier version of {experiment} held {alias} and still has its files. "
            f"`eegops history {experiment}` lists all moves."
        )
    move_alias(tracking, experiment, alias, earlier[-1], "rollback")
    return earlier[-1]
