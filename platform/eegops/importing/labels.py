"""Checks across all of an import's labels and subjects."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from eegops.importing.manifest import Item
from eegops.importing.problems import Problems


def unify_labels(items: Sequence[Item], notices: list[str]) -> list[Item]:
    """Labels that differ only in case or spacing become one class, under the commonest spelling."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for item in items:
        for label in item.labels.values():
            spellings["".join(label.casefold().split())][label] += 1
    chosen = {label: found.most_common(1)[0][0] for found in spellings.values() for label in found}
    notices += [f"The label '{label}' is read as '{kept}'." for label, kept in chosen.items() if label != kept]
    return [replace(item, labels={key: chosen[label] for key, label in item.labels.items()}) for item in items]


def check_subjects(items: Sequence[Item], problems: Problems) -> None:
    """One person under two names would be on both sides of a fold."""
    first_with: dict[str, Item] = {}
    for item in items:
        key = re.sub(r"(?<!\d)0+(?=\d)", "", "".join(item.subject.casefold().split()))
        if (first := first_with.setdefault(key, item)).subject != item.subject:
            problems.add(
                f"{item.where}: subject '{item.subject}' may be the '{first.subject}' of {first.where}. "
                "Spell one person one way, and give two people clearly different names."
            )


def confound(what: str, pairs: Iterable[tuple[Hashable, str]]) -> str | None:
    """A warning if some class shares no value of ``what`` with any other. Each pair is a value and a label."""
    values: dict[str, set[Hashable]] = defaultdict(set)
    for value, label in pairs:
        values[label].add(value)
    for label, own in values.items():
        if len(values) > 1 and not any(own & others for name, others in values.items() if name != label):
            return (
                f"Warning: the label '{label}' coincides with the {what}, so a model can score by telling that "
                f"apart. Record every class with each {what}."
            )
    return None
