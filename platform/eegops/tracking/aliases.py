"""A registered model's aliases, and the history of their moves.

A move is first written to the model's journal, and then the alias is set. MLflow's alias is the truth: where it is not
what the journal last said, the history shows an ``outside`` move.
"""

import heapq
import json
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Literal

from mlflow.exceptions import MlflowException
from pydantic import BaseModel, Field

from eegops.tracking.connection import Tracking
from eegops.tracking.journal import ChangedMeanwhileError, Journal
from eegops.tracking.registry import Version, fetch_result, list_versions

_OUTSIDE = "the alias was changed in MLflow itself, or the command above was ended before it could set the alias"
_MOVE_TAG, _SCORE_TAG = "move.", "score."
"""Up to 0.2.0, each move and the score that it was made with were tags on the version."""


class Evidence(BaseModel):
    """What a move rested on. It names no subject, since it can never be changed."""

    score: float | None = None
    """The version's score per person, as the file that its first target runs."""
    eight_bit_cost: float = 0.0
    """By how much that is below the floating-point model's score."""
    comparison: str = ""
    compared_with: tuple[str, int | None] | None = None
    """The alias that the gates were applied for, and the version that held it then."""
    overruled: list[str] = []
    by_number: bool = False
    """Whether a person asked for this very version, which lifts a rollback's block."""
    bundle: str | None = None
    page: str | None = None


class Move(BaseModel):
    """One change of an alias. Who made it, and when, is unknown for an ``outside`` move."""

    action: Literal["promote", "approve", "rollback", "outside"]
    alias: str
    version: int | None
    previous: int | None
    by: str | None = None
    at: datetime | None = Field(default_factory=partial(datetime.now, UTC))
    reason: str | None = None
    model: str | None = None
    run_id: str | None = None
    evidence: Evidence = Evidence()

    def __str__(self) -> str:
        done = {"promote": "promoted", "approve": "approved", "rollback": "rolled back", "outside": "set"}[self.action]
        return done + (f" by {self.by}" if self.by else "") + (f" on {self.at:%Y-%m-%d}" if self.at else "")


class Aliases:
    """The versions, aliases and history of the registered model ``name``, as they were when this was made."""

    def __init__(self, tracking: Tracking, name: str) -> None:
        self.tracking, self.name = tracking, name
        self.versions = {version.number: version for version in list_versions(tracking, name)}
        # A model that is deleted and registered again counts its versions from 1, so it gets another journal.
        created = tracking.client.get_registered_model(name).creation_timestamp if self.versions else 0
        self._journal = Journal(tracking, f"the aliases of {name} ({created})")
        self.holders = self._read_holders()

    def holder(self, alias: str) -> Version | None:
        """The version that an alias points to."""
        return self.versions.get(self.holders.get(alias, 0))

    @property
    def history(self) -> list[Move]:
        """Every move, oldest first. Each starts from the version at which its alias's last move ended."""
        recorded = heapq.merge(self._moves_in_tags(), map(Move.model_validate, self._journal.entries), key=_time)
        moves: list[Move] = []
        held: dict[str, int | None] = {}

        def explain(alias: str, number: int | None) -> None:
            if (last := held.get(alias)) != number:
                moves.append(
                    Move(action="outside", alias=alias, version=number, previous=last, at=None, reason=_OUTSIDE)
                )

        for move in recorded:
            if move.by is None:  # a tag of an earlier release
                move.previous = held.get(move.alias)
            explain(move.alias, move.previous)
            moves.append(move)
            held[move.alias] = move.version
        for alias in sorted({*held, *self.holders}):
            explain(alias, self.holders.get(alias))
        return moves

    def last_arrival(self, alias: str, number: int) -> Move | None:
        """The latest promotion or approval that gave the alias to this version."""
        arrivals = (move for move in reversed(self.history) if move.action in ("promote", "approve"))
        return next((move for move in arrivals if (move.alias, move.version) == (alias, number)), None)

    def rolled_back(self, alias: str) -> dict[int, Move]:
        """The versions that the alias was rolled back from, and has not returned to, each with that move."""
        blocked: dict[int, Move] = {}
        history = [move for move in self.history if move.alias == alias]
        for move, following in zip(history, [*history[1:], None], strict=False):
            undone = following and following.action == "outside" and following.version == move.previous
            if undone:
                continue
            blocked.pop(move.version or 0, None)
            if move.action == "rollback" and move.previous:
                blocked[move.previous] = move
        return blocked

    def run_of(self, number: int) -> str | None:
        """The MLflow run of a version, even if the version has been deleted since it held an alias."""
        if number in self.versions:
            return self.versions[number].run_id
        return next((move.run_id for move in self.history if move.version == number and move.run_id), None)

    def move(
        self,
        action: Literal["promote", "approve", "rollback"],
        alias: str,
        version: Version,
        *,
        by: str,
        reason: str | None,
        evidence: Evidence,
    ) -> Move:
        """Record a move and make it, unless any alias of the model has moved since this was read."""
        facts = {"alias": alias, "previous": self.holders.get(alias), "model": version.model, "run_id": version.run_id}
        move = Move(action=action, version=version.number, by=by, reason=reason, evidence=evidence, **facts)
        with self.tracking.lock:
            if self._read_holders() != self.holders:
                raise ChangedMeanwhileError(
                    f"somebody else has just moved an alias of {self.name}. Look, and try again."
                )
            self._journal.append(move.model_dump(mode="json"))
            self.tracking.client.set_registered_model_alias(self.name, alias, str(version.number))
            self.holders[alias] = version.number
            self._show_in_mlflow(move)
        return move

    def _read_holders(self) -> dict[str, int]:
        aliases = self.tracking.client.get_registered_model(self.name).aliases if self.versions else {}
        return {alias: int(number) for alias, number in aliases.items()}

    def _moves_in_tags(self) -> list[Move]:
        moves = []
        for version in self.versions.values():
            for key, text in version.tags.items():
                if key.startswith(_MOVE_TAG):
                    facts = json.loads(text) | {"model": version.model, "run_id": version.run_id}
                    shipped = float(version.tags.get(_SCORE_TAG + facts["alias"], version.balanced_accuracy))
                    evidence = Evidence(eight_bit_cost=version.balanced_accuracy - shipped)
                    at = datetime.fromtimestamp(int(key.removeprefix(_MOVE_TAG)) / 1e9, UTC)
                    moves.append(Move(version=version.number, previous=None, at=at, evidence=evidence, **facts))
        return sorted(moves, key=_time)

    def _show_in_mlflow(self, move: Move) -> None:
        """Repeat a move in tags, for MLflow's UI. Nothing is decided from these."""
        client, why = self.tracking.client, f": {move.reason}" if move.reason else ""
        texts = {move.version: f"{move}{why}"}
        if move.previous != move.version:
            blocked = f"blocked: {move}{why}" if move.action == "rollback" else None
            texts[move.previous] = blocked or f"replaced by version {move.version}"
        for number, text in texts.items():
            if version := self.versions.get(number or 0):
                aliases = sorted(alias for alias, held in self.holders.items() if held == number)
                with suppress(MlflowException):  # its run may have been deleted
                    client.set_model_version_tag(self.name, str(number), f"status.{move.alias}", text)
                    client.set_tag(version.run_id, "alias", " ".join(aliases))


def log_bundle(tracking: Tracking, name: str, version: Version, bundle: Path, settings: str) -> str:
    """Upload a bundle to a new folder in the version's run, point the version's tag ``bundle`` at it, and return that.

    The tag is set afterwards, so it never names an incomplete bundle. ``settings`` is a hash of what it was made with.
    """
    address = log_folder(tracking, version, "bundle", bundle)
    for key, value in (("bundle_settings", ""), ("bundle", address), ("bundle_settings", settings)):
        tracking.client.set_model_version_tag(name, str(version.number), key, value)
    return address


def log_folder(tracking: Tracking, version: Version, kind: str, folder: Path) -> str:
    """Upload files to a new folder in the version's run, so that nothing is overwritten, and return its address."""
    path = f"{kind}/{uuid.uuid4().hex[:12]}"
    tracking.client.log_artifacts(version.run_id, str(folder), path)
    return f"runs:/{version.run_id}/{path}"


def fetch_promoted_bundle(tracking: Tracking, version: Version, folder: Path) -> Path | None:
    """Download the bundle that a version was last promoted with, to a new place in ``folder``. None if it has none."""
    if not (address := version.tags.get("bundle")):
        return None
    return fetch_result(tracking, version.run_id, address.split("/", 2)[2], folder)


def _time(move: Move) -> float:
    return move.at.timestamp() if move.at else 0.0
