"""The gates that set a challenger against the version that holds the alias. Each returns a finding, or refuses."""

from collections.abc import Iterable, Mapping
from typing import Any

from eegops.promotion.challenge import Challenge
from eegops.promotion.gates import CURRENT_DATA, LABELS, NO_WORSE, SAME_INPUT, Refusal
from eegops.records import RunRecord
from eegops.runtime.cleaning import needs_whole_recording
from eegops.tracking.registry import Version

_UPDATE = "If this clone is out of date, run `git pull` and `dvc pull`."
_ROUNDING = 1e-9
CLEARLY_WORSE = 0.05
"""A loss of this size on the people whom the holder knew is clear, however wide its interval."""


def current_data(challenge: Challenge, versions: Iterable[Version], *, holder_withdrawn: bool) -> str:
    """Require that the challenger's recordings are not an earlier or a smaller version of the holder's."""
    new, held = challenge.challenger, challenge.holder
    if missing := challenge.missing:
        raise Refusal(
            CURRENT_DATA,
            f"its data lacks recordings of {len(missing)} of the people whom {held} was trained on. {_UPDATE}",
            missing,
        )
    return "its data is current" if holder_withdrawn else newer_data(new, held, versions)


def newer_data(new: Version, held: Version, versions: Iterable[Version]) -> str:
    """Require that the challenger's recordings did not first reach the registry before those of ``held``."""
    in_order = [version.raw_data_hash for version in sorted(versions, key=lambda version: version.number)]
    if in_order.index(new.raw_data_hash) < in_order.index(held.raw_data_hash):
        raise Refusal(CURRENT_DATA, f"its data is older than that of {held}. {_UPDATE}")
    return f"its data is no older than that of {held}"


def input_changes(held: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """List the differences in window, rejection threshold, channels and classes between two manifests."""
    before, after = _input(held), _input(new)
    if min(held["format_version"], new["format_version"]) == 1:  # it does not say
        del before["a trial's start"]
    return [f"{name} from {before[name]} to {after[name]}" for name in before if before[name] != after[name]]


def still_streams(held: RunRecord | None, new: RunRecord, alias: str) -> str:
    """Require a model that can decide on a stream, and have a C library, if the holder's cleaning allows that."""
    needs_whole = [
        needs_whole_recording(record.spec.experiment_settings.cleaning.model_dump()) for record in (held or new, new)
    ]
    if needs_whole == [False, True]:
        raise Refusal(
            SAME_INPUT,
            f"its cleaning needs whole recordings, so those who stream to {alias} could no longer do so. "
            "Keep it beside that, with --alias NAME, or add --allow-change.",
        )
    return f"the users of {alias} need change nothing"


def same_input(version: Version, changes: list[str], alias: str) -> str:
    """Require that the alias keeps its window, channels and classes."""
    if changes:
        raise Refusal(
            SAME_INPUT,
            f"{version} would change {'; '.join(changes)} for all who use {alias}. "
            "Keep it beside that, with --alias NAME, or add --allow-change.",
        )
    return f"the users of {alias} need change nothing"


def plausible_labels(challenge: Challenge) -> str:
    """Require that nobody's recordings score so far below chance that their labels are probably swapped."""
    if people := challenge.far_below_chance:
        raise Refusal(
            LABELS,
            f"the recordings of {len(people)} {'person' if len(people) == 1 else 'people'} score far below chance, "
            "so their labels are probably swapped. Correct the labels, and add the recordings again.",
            people,
        )
    return "nobody's recordings score far below chance"


def no_worse(challenge: Challenge) -> str:
    """Require a score at least as high over all people, and not clearly lower on those whom the holder knew."""
    new, held, everyone, known = challenge.challenger, challenge.holder, challenge.everyone, challenge.known
    if not everyone:
        raise Refusal(NO_WORSE, f"{new} cannot be compared fairly with {held}: {challenge.obstacle}.")
    finding = f"{new} scores {everyone.score:.4f} and {held} {everyone.reference_score:.4f}: {everyone}"
    if known and known.n_people < everyone.n_people:
        finding += f"; {known} whom {held} knew"
    clearly_worse = known and (known.difference < -CLEARLY_WORSE or (known.ci95 and known.ci95[1] < -_ROUNDING))
    if everyone.difference < -_ROUNDING or clearly_worse:
        raise Refusal(NO_WORSE, f"{finding}.")
    return finding


def _input(manifest: Mapping[str, Any]) -> dict[str, str]:
    samples, sfreq, reject_uv = manifest["window_samples"], manifest["sfreq"], manifest["cleaning"]["reject_uv"]
    return {
        "the window": f"{samples / sfreq:.3g} s ({samples} samples at {sfreq:g} Hz)",
        "the rejection threshold": "none" if reject_uv is None else f"{reject_uv:g} µV",
        "a trial's start": "none" if (start_s := manifest.get("trial_start_s")) is None else f"{start_s:g} s",
        "the channels": f"[{', '.join(manifest['channels'])}]",
        "the classes": f"[{', '.join(manifest['classes'])}]",
    }
