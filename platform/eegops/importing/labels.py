"""Checks across all of an import's labels and subjects."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence

from eegops.datasets.people import AGES, subject_key
from eegops.errors import require_known
from eegops.importing.items import Item
from eegops.importing.problems import Problems
from eegops.runtime.trials import marker_key

_FEWEST_SUBJECTS = 3
_FEW_SUBJECTS = 6
_MANY_CLASSES = 20


def usual_spellings(items: Iterable[Item], settled: Iterable[str], problems: Problems) -> dict[str, str]:
    """Map each label to its spelling among ``settled``, or else its commonest, with a notice where that changes it."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for item in items:
        for label in item.labels.values():
            spellings[marker_key(label)][label] += 1
    usual = {key: found.most_common(1)[0][0] for key, found in spellings.items()}
    usual |= {marker_key(label): label for label in settled}
    chosen = {label: usual[key] for key, found in spellings.items() for label in found}
    for label, kept in chosen.items():
        if label != kept:
            problems.notice(f"The label '{label}' is read as '{kept}'.")
    return chosen


def wanted_labels(items: Iterable[Item], classes: Sequence[str]) -> set[str]:
    """The labels that the user's ``classes`` name, as the items spell them."""
    found = {marker_key(label): label for item in items if (label := item.labels.get("label"))}
    for name in classes:
        require_known("class", found.get(marker_key(name), name), sorted(found.values()))
    return {found[marker_key(name)] for name in classes}


def find_classes(items: Sequence[Item], problems: Problems) -> dict[str, tuple[str, ...]]:
    """The classes of each labelling that has at least two."""
    found = {key: {item.labels[key] for item in items if key in item.labels} for key in ("label", "gender", "age")}
    classes = {key: tuple(sorted(names, key=AGES.index if key == "age" else str)) for key, names in found.items()}
    classes = {key: names for key, names in classes.items() if len(names) > 1}
    if (n_classes := len(classes.get("label", ()))) > _MANY_CLASSES:
        problems.notice(f"Warning: there are {n_classes} classes. If that is not meant, choose some with --classes.")
    return classes


def check_subjects(named: Iterable[tuple[str, str]], problems: Problems) -> None:
    """Refuse names that may mean one person, who would then be on both sides of a fold. Each comes with its place."""
    first_with: dict[str, tuple[str, str]] = {}
    for subject, where in named:
        first, first_where = first_with.setdefault(subject_key(subject), (subject, where))
        if first != subject:
            problems.add(
                f"{where}: subject '{subject}' may be the '{first}' of {first_where}. "
                "Spell one person one way, and give two people clearly different names."
            )


def check_study_size(items: Sequence[Item], labelling: str, problems: Problems) -> None:
    """Say what follows if the study, or one of its classes, has few people."""
    n_subjects = len({item.subject for item in items})
    if n_subjects < _FEWEST_SUBJECTS:
        problems.notice(f"With {n_subjects} subjects none can be held out: only other protocols will run.")
        return
    if n_subjects < _FEW_SUBJECTS:
        problems.notice(
            f"With {n_subjects} subjects a score's interval is wide, and promotion may find too little evidence."
        )
    pairs = {(item.labels[labelling], item.subject) for item in items if labelling in item.labels}
    if rare := sorted(label for label, n in Counter(label for label, _ in pairs).items() if n < _FEWEST_SUBJECTS):
        problems.notice(
            f"Warning: fewer than {_FEWEST_SUBJECTS} subjects have {', '.join(rare[:_MANY_CLASSES])}, so a fold may "
            "lack the class, and training then stops. Add subjects, or choose the other classes with --classes."
        )


def check_confound(what: str, pairs: Iterable[tuple[Hashable, str]], problems: Problems) -> None:
    """Warn if some class shares no value of ``what`` with any other. Each pair is a value and a label."""
    values: dict[str, set[Hashable]] = defaultdict(set)
    for value, label in pairs:
        values[label].add(value)
    for label, own in values.items():
        if len(values) > 1 and not any(own & others for name, others in values.items() if name != label):
            problems.notice(
                f"Warning: the label '{label}' coincides with the {what}, so a model can score by telling that "
                f"apart. Record every class with each {what}."
            )
            return
