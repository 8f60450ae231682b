"""Accounting for all recorded signal: what gave windows, and what became of the rest."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegops.preparation.windows import Indices, LabelledTime, LabelledWindows, StoredRecording

PARTS = {
    "unlabelled_s": "unlabelled",
    "in_gaps_s": "in gaps",
    "too_short_s": "too short for a window",
    "rejected_s": "rejected",
    "not_tested_s": "not tested",
    "scored_s": "scored",
}
"""The columns that add up to ``recorded_s``, with their names in words."""
COLUMNS = {"recorded_s": "recorded", **PARTS, "railed_s": "railed"}
"""Railed time is not removed, so it lies within the other parts."""
_NOTABLE_LOSS, _NOTABLE_RAILED_SHARE = 0.1, 0.05
_MOST_NAMED = 5


def signal_table(data: LabelledWindows, tested: Indices | None = None) -> pd.DataFrame:
    """Seconds of signal, with a row for each person and class, and one with no class for their unlabelled time.

    ``tested`` are the windows that were scored; by default, all. Where the recorded time is not known, as in a store
    of version 1, it is that of the kept and the rejected windows.
    """
    description = data.description
    window_s = description.window_samples / description.sfreq
    kept, scored = (np.zeros((len(description.recordings), len(description.classes))) for _ in range(2))
    np.add.at(kept, (data.recordings, data.labels), window_s)
    chosen = np.arange(len(data)) if tested is None else np.unique(tested)
    np.add.at(scored, (data.recordings[chosen], data.labels[chosen]), window_s)

    rows: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: dict.fromkeys(COLUMNS, 0.0))

    def add(subject: str, label: str, **seconds: float) -> None:
        if seconds["recorded_s"] > 0:
            for column, value in seconds.items():
                rows[subject, label][column] += value

    for number, recording in enumerate(description.recordings):
        for i, label in enumerate(description.classes):
            time = recording.labelled.get(label, LabelledTime())
            rejected_s = recording.rejected.get(label, 0) * window_s
            accounted_s = time.in_gaps_s + rejected_s + kept[number, i]
            add(
                recording.subject,
                label,
                recorded_s=max(time.recorded_s, accounted_s),
                in_gaps_s=time.in_gaps_s,
                too_short_s=max(time.recorded_s - accounted_s, 0),
                rejected_s=rejected_s,
                not_tested_s=kept[number, i] - scored[number, i],
                scored_s=scored[number, i],
                railed_s=time.railed_s,
            )
        add(recording.subject, "", recorded_s=recording.unlabelled_s, unlabelled_s=recording.unlabelled_s)
    for unread in description.left_out:
        add(unread.subject, "", recorded_s=unread.recorded_s, unlabelled_s=unread.recorded_s)
    order = {label: place for place, label in enumerate([*description.classes, ""])}
    keys = sorted(rows, key=lambda key: (key[0], order[key[1]]))
    return pd.DataFrame(
        [{"subject": subject, "class": label, **rows[subject, label]} for subject, label in keys]
    ).round(3)


def lost_share(table: pd.DataFrame) -> float:
    """The share of the labelled signal that gave no window."""
    totals = table[list(COLUMNS)].sum()
    lost_s = totals["in_gaps_s"] + totals["too_short_s"] + totals["rejected_s"]
    return float(lost_s / (totals["recorded_s"] - totals["unlabelled_s"]))


def shares_in_words(table: pd.DataFrame) -> str:
    """Such as "Of the 96.0 min recorded, 20.0% was in gaps and 80.0% was scored."."""
    totals = table[list(COLUMNS)].sum()
    shares = {words: totals[column] / totals["recorded_s"] for column, words in PARTS.items()}
    parts = [f"{share:.1%} was {words}" for words, share in shares.items() if share >= 0.0005]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"Of the {totals['recorded_s'] / 60:,.1f} min recorded, {listed}."


def loss_notices(data: LabelledWindows, table: pd.DataFrame, *, with_names: bool) -> list[str]:
    """Notices about lost signal, railed recordings, and people who lost a class. A run's record names nobody."""
    labelled = table[table["class"] != ""]
    has_windows = (labelled["scored_s"] + labelled["not_tested_s"] > 0).groupby(labelled["subject"])
    is_scored = (labelled["scored_s"] > 0).groupby(labelled["subject"]).any()
    n_kept, n_recorded = has_windows.sum(), has_windows.size()
    recordings = data.description.recordings
    railed = pd.Series([_is_railed(each) for each in recordings], [each.name for each in recordings])
    found = {
        "Recordings in which an electrode is railed or flat for over 5% of the time": railed,
        "People who are left with no window": n_kept == 0,
        "People who are left with one class": (n_kept == 1) & (n_recorded > 1),
        "People who are left without one of their classes": (n_kept > 1) & (n_kept < n_recorded),
        "People whom no fold tests": (n_kept > 0) & ~is_scored,
    }
    notices = []
    for what, applies in found.items():
        if names := [str(name) for name, is_one in applies.items() if is_one]:
            which = _listed(names) if with_names else f"{len(names)} of {len(applies)}"
            notices.append(f"{what}: {which}.")
    if table["scored_s"].sum() + table["not_tested_s"].sum() < (1 - _NOTABLE_LOSS) * table["recorded_s"].sum():
        notices.insert(0, shares_in_words(table))
    return notices


def _is_railed(recording: StoredRecording) -> bool:
    times = recording.labelled.values()
    return sum(time.railed_s for time in times) > _NOTABLE_RAILED_SHARE * sum(time.recorded_s for time in times)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
