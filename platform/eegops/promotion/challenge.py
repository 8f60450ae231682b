"""Comparing a challenger with an alias's holder, person by person, on people whom neither was trained on.

The challenger has held-out predictions for everyone. The holder has them for the people that it knew, and its
registered model is run on the newer ones. Each keeps the labels that it was scored with, so labels that have been
spoilt since cost the challenger alone.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegops.config.experiment import Experiment
from eegops.errors import UserError
from eegops.evaluation.outcome import Outcome
from eegops.evaluation.people import PersonScores, paired_difference
from eegops.preparation.store import Store
from eegops.promotion.registered_run import RegisteredRun
from eegops.records import PREDICTIONS_FILE, RunRecord
from eegops.reports.challenge import Difference, Person
from eegops.runtime.bundle import Bundle
from eegops.tracking import history, registry
from eegops.tracking.registry import Version
from eegops.tracking.training_people import known_people

_BATCH = 256
_WINDOW_SETTINGS = ("window_s", "sfreq", "cleaning", "start_s")
_LABEL_SETTINGS = ("labelling", "start_s", "reaction_limits_s")
_RECORDING = ["subject", "recording", "label"]
_FAR_BELOW = 0.6
"""A person's score is far below chance if it is under this share of it: 0.3 with two classes."""


@dataclass
class Challenge:
    """What the comparison found. Without a fair one, ``everyone`` is None and ``obstacle`` says why."""

    challenger: Version
    holder: Version
    holder_record: RunRecord | None = None
    holder_manifest: Mapping[str, Any] | None = None
    obstacle: str | None = None
    people: list[Person] = field(default_factory=list)
    everyone: Difference | None = None
    known: Difference | None = None
    new: Difference | None = None
    missing: list[str] = field(default_factory=list)
    """The holder's people of whom the challenger has fewer recordings, or none."""
    far_below_chance: list[str] = field(default_factory=list)


def compare(
    run: RegisteredRun,
    holder: Version,
    prepared: Callable[[Experiment], Store],
    scratch: Path,
    *,
    eight_bit_costs: tuple[float, float] = (0.0, 0.0),
) -> Challenge:
    """Compare ``run`` with ``holder``. ``prepared`` cuts the challenger's recordings under other settings.

    ``eight_bit_costs`` are taken off the challenger's and the holder's scores, where their targets run 8-bit files.
    """
    found, tracking, settings = Challenge(run.version, holder), run.tracking, run.record.spec.experiment_settings
    found.holder_record = history.record_if_kept(tracking, holder.run_id)
    needed = (registry.MODEL_FOLDER, PREDICTIONS_FILE)
    if not found.holder_record or not all(history.has_result(tracking, holder.run_id, name) for name in needed):
        return replace(found, obstacle="the holder's files are gone")
    registry.fetch_bundle(tracking, holder, scratch)
    bundle, then = Bundle(scratch), found.holder_record.spec.experiment_settings
    found.holder_manifest, description = bundle.manifest, run.store.description
    if set(bundle.channels) != set(description.channels) or set(bundle.classes) != set(description.classes):
        return replace(found, obstacle="their channels or classes differ")
    changed = [name for name in _LABEL_SETTINGS if getattr(then, name) != getattr(settings, name)]
    if then.dataset == settings.dataset and changed:
        return replace(found, obstacle=f"they were scored on other labels or trials, since {changed[0]} has changed")

    try:
        store = prepared(settings.model_copy(update={name: getattr(then, name) for name in _WINDOW_SETTINGS}))
        known = known_people(tracking, holder.run_id, store, settings.dataset)
        is_known = np.isin(store.subjects, list(known.subjects))
        # If the recordings have changed, it is run on the known people too, only to check today's labels.
        same_data = holder.raw_data_hash == run.version.raw_data_hash
        today = _predict(bundle, store, np.flatnonzero(~(is_known & same_data)))
    except UserError as error:
        return replace(found, obstacle=f"the holder cannot be run on these recordings ({str(error).rstrip('.')})")
    today_named = {name: name for name in known.by_name} | {old: new for new, old in known.by_signal.items() if old}
    ours, held = (history.fetch_table(tracking, version.run_id, PREDICTIONS_FILE) for version in (run.version, holder))
    _note_recordings(found, held, store, today_named, settings)
    held = held[held["subject"].isin(today_named)].assign(subject=lambda table: table["subject"].map(today_named))
    on_new = today[~today["subject"].isin(known.subjects)]
    _note_scores(found, ours, held, on_new, description.classes, eight_bit_costs)
    found.far_below_chance = _suspects(today, held, description.classes)
    return found


def _predict(bundle: Bundle, store: Store, indices: np.ndarray) -> pd.DataFrame:
    """The subject, recording, label and predicted class of these windows, under the holder's registered model."""
    channels, predicted = [store.description.channels.index(name) for name in bundle.channels], []
    for start in range(0, len(indices), _BATCH):
        windows = store.windows[indices[start : start + _BATCH]][:, channels]
        predicted += [bundle.classes[best] for best in bundle.predict_windows(windows).argmax(axis=1)]
    labels = np.array(store.description.classes)[store.labels[indices]]
    recordings = np.array([each.name for each in store.description.recordings])[store.recordings[indices]]
    columns = {"subject": store.subjects[indices], "recording": recordings, "label": labels, "predicted": predicted}
    return pd.DataFrame(columns, dtype=str)


def _note_recordings(
    found: Challenge, held: pd.DataFrame, store: Store, today_named: Mapping[str, str], settings: Experiment
) -> None:
    """Count each person's recordings then and now. Their files may have been renamed in between."""
    then = held.groupby("subject")["recording"].nunique()
    now = Counter(recording.subject for recording in store.description.recordings)
    names = {str(name): today_named.get(str(name), str(name)) for name in then.index}
    # What params.yaml leaves out with a reason is not missing.
    needed = then.clip(upper=1) if settings.exclude.recordings else then
    found.missing = [
        old for old, new in names.items() if now[new] < needed[old] and old not in settings.exclude.subjects
    ]


def _note_scores(
    found: Challenge,
    ours: pd.DataFrame,
    held: pd.DataFrame,
    on_new: pd.DataFrame,
    classes: tuple[str, ...],
    costs: tuple[float, float],
) -> None:
    known, new = set(held["subject"]), set(on_new["subject"])
    ours_shared, held_shared = _also_in(ours, held), _also_in(held, ours)
    # A person is compared on the recordings that both have, if those still hold all that person's classes.
    n_classes, n_shared = (table.groupby("subject")["label"].nunique() for table in (held, held[held_shared]))
    matched = list(n_shared.index[n_shared == n_classes[n_shared.index]])
    ours_compared = ours[ours_shared | ~ours["subject"].isin(matched)]
    held_compared = pd.concat([held[held_shared | ~held["subject"].isin(matched)], on_new])
    if held_compared.empty:
        found.obstacle = "they have no person in common"
        return
    challenger, holder = _scores(ours_compared, classes, costs[0]), _scores(held_compared, classes, costs[1])
    found.everyone, found.known, found.new = (
        _difference(challenger, holder, each) for each in (known | new, known, new)
    )
    if not found.everyone:
        found.obstacle = "no person has a score under both"
    both = pd.DataFrame({"challenger": challenger.by_person(), "holder": holder.by_person()}).dropna()
    found.people = [Person(subject=str(name), known=name in known, **row) for name, row in both.iterrows()]
    found.people.sort(key=lambda person: person.challenger - person.holder)


def _suspects(today: pd.DataFrame, held: pd.DataFrame, classes: tuple[str, ...]) -> list[str]:
    """The people on whom the holder's model is far below chance, on all their recordings or on the new ones."""
    is_known = today["subject"].isin(held["subject"])
    groups = [
        group for group in (today[~is_known], today[is_known], today[is_known & ~_also_in(today, held)]) if len(group)
    ]
    if not groups:
        return []
    usual = _scores(held if len(held) else today, classes)
    lowest = min(usual.by_person(), default=1.0) if len(held) else 1.0
    scores = (replace(_scores(group, classes), within_people=usual.within_people) for group in groups)
    return sorted({name for each in scores for name in _far_below_chance(each, lowest)})


def _also_in(table: pd.DataFrame, other: pd.DataFrame) -> "pd.Series[bool]":
    """Which windows of ``table`` are of a recording that ``other`` has too, under the same label."""
    shared = pd.MultiIndex.from_frame(table[_RECORDING]).isin(pd.MultiIndex.from_frame(other[_RECORDING]))
    return pd.Series(shared, table.index)


def _scores(table: pd.DataFrame, classes: tuple[str, ...], cost: float = 0.0) -> PersonScores:
    labels, predicted = (table[column].map(classes.index).to_numpy(np.int64) for column in ("label", "predicted"))
    certain = np.eye(len(classes), dtype=np.float32)[predicted]
    scores = Outcome(classes, table["subject"].to_numpy(str), labels, certain).person_scores()
    return replace(scores, recalls=scores.recalls - cost)


def _difference(challenger: PersonScores, holder: PersonScores, people: Collection[str]) -> Difference | None:
    paired = paired_difference(challenger.among(people), holder.among(people)) if people else None
    return Difference(**asdict(paired)) if paired else None


def _far_below_chance(new: PersonScores, lowest_known: float) -> list[str]:
    """Name the people whose labels are probably swapped.

    In a hard task some people score low anyway, so one person must also be below all whom the holder knew. Where the
    label belongs to the person, one person tells nothing. In either case, a whole batch may be clearly below chance.
    """
    if not new.counted.any():
        return []
    scores, chance = new.by_person(), 1 / new.recalls.shape[1]
    if new.ci95 and new.ci95[1] < chance:
        return [str(name) for name in scores.index[scores < chance]]
    limit = min(_FAR_BELOW * chance, lowest_known)
    return [str(name) for name in scores.index[scores < limit]] if new.within_people else []
