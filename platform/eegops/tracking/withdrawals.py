"""The registry's list of people who withdrew their consent, which every clone that shares the registry obeys."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from eegops.datasets.restrictions import subject_digest
from eegops.errors import UserError
from eegops.tracking.connection import Tracking
from eegops.tracking.journal import ChangedMeanwhileError, Journal
from eegops.tracking.registry import Version
from eegops.tracking.training_people import fetch_people

WITHDRAWN_TAG = "withdrawn"
"""On each version and run that was trained on such a person."""
_JOURNAL = "the withdrawals"


class Withdrawals:
    """The withdrawals as they were when this was made. The registry knows each person only by a hash of their name."""

    def __init__(self, tracking: Tracking) -> None:
        self._tracking = tracking
        self._people = {(entry["dataset"], entry["subject_sha256"]) for entry in Journal(tracking, _JOURNAL).entries}

    def among(self, dataset: str, subjects: Iterable[str]) -> list[str]:
        """Those of a dataset's subjects who have withdrawn."""
        return sorted({subject for subject in subjects if (dataset, subject_digest(subject)) in self._people})

    def require_consent(self, dataset: str, subjects: Iterable[str]) -> None:
        if gone := self.among(dataset, subjects):
            raise UserError(
                f"{', '.join(gone)} withdrew from {dataset}, and this workspace still has their recordings. "
                f"Run `eegops data withdraw {dataset} {gone[0]}` here too."
            )

    def affect(self, version: Version) -> bool:
        """Whether a version was trained on one of them. One that finished during the withdrawal has no tag."""
        if WITHDRAWN_TAG in version.tags:
            return True
        people = fetch_people(self._tracking, version.run_id) if self._people else None
        return bool(people and people.dataset and self.among(people.dataset, people.subjects))


def holds_withdrawn(tracking: Tracking, raw_data_hash: str) -> bool:
    """Whether a version of a dataset is known to hold such a person, so that it must not be fetched again."""
    versions = tracking.client.search_model_versions(f"tags.raw_data_hash = '{raw_data_hash}'")
    return any(WITHDRAWN_TAG in version.tags for version in versions)


def record_withdrawal(tracking: Tracking, dataset: str, subject: str, *, by: str) -> None:
    entry = {"dataset": dataset, "subject_sha256": subject_digest(subject), "by": by}
    while not Withdrawals(tracking).among(dataset, [subject]):
        with suppress(ChangedMeanwhileError):
            Journal(tracking, _JOURNAL).append(entry | {"at": datetime.now(UTC).isoformat()})
