"""Guessing subjects, sessions and labels from the paths of a study's recordings."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

_SUBJECT = re.compile(
    r"(?<![a-z0-9])(?:sub-(?P<named>[a-z0-9]+)|(?:subject|subj|sub|participant|person|patient|user|vp|pp|id|p|s)"
    r"[-_ ]?(?P<numbered>\d+))",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(?<![a-z0-9])(?P<numbered>[a-z]{0,3}\d{1,4})(?![a-z0-9])", re.IGNORECASE)
_SESSION = re.compile(r"(?<![a-z])(?:ses-([a-z0-9]+)|(?:session|sess|ses|day|visit)[-_ ]?(\d+))", re.IGNORECASE)
_NO_LABEL = re.compile(r"(?<![a-z])(run|trial|block|rep|part)[-_ ]?\d+|\d{4}([-_.T ]\d\d){2,5}|\d{5,}", re.IGNORECASE)
_SUFFIXES = re.compile(r"(\.[a-z][a-z0-9]{0,4})+$", re.IGNORECASE)


@dataclass(frozen=True)
class NameGuess:
    subject: str
    about_subject: str
    session: str
    label: str
    """The words in which the path differs from others, if several people share them."""
    number: str
    """Without such words, the numbers in which it differs."""


def guess_from_names(paths: Sequence[PurePath]) -> list[NameGuess]:
    """A guess for each path, which is relative to the study's folder."""
    texts = [_SUFFIXES.sub("", path.as_posix()) for path in paths]
    sessions = [next(filter(None, match.groups())) if (match := _SESSION.search(text)) else "" for text in texts]
    texts = [_NO_LABEL.sub(" ", _SESSION.sub(" ", text)) for text in texts]
    subjects, texts, about = _split_off_subjects(texts)
    words = [re.findall(r"[^\W_]+", text) for text in texts]
    labels = _shared_differences([[word for word in own if not word.isdigit()] for own in words], subjects)
    numbers = _shared_differences([[word for word in own if word.isdigit()] for own in words], subjects)
    return [
        NameGuess(subject, about if subject else "no subject found: write one", session, label, number)
        for subject, session, label, number in zip(subjects, sessions, labels, numbers, strict=True)
    ]


def _split_off_subjects(texts: list[str]) -> tuple[list[str], list[str], str]:
    """Each path's subject, the rest of it, and what the guess rests on."""
    for pattern, about in ((_SUBJECT, "subject from the name"), (_NUMBER, "subject from the first number in the name")):
        matches = [pattern.search(text) for text in texts]
        if 2 * sum(map(bool, matches)) > len(texts):
            subjects = [(match.groupdict().get("named") or match["numbered"]) if match else "" for match in matches]
            rests = [text.replace(match[0], " ") if match else text for text, match in zip(texts, matches, strict=True)]
            return subjects, rests, about
    words = [re.findall(r"[^\W_]+", text) or [""] for text in texts]
    # A study has more people than classes.
    place = max((0, -1), key=lambda place: len({own[place] for own in words}))
    rests = [" ".join(word for word in own if word != own[place]) for own in words]
    return [own[place] for own in words], rests, "subject from a word in the name"


def _shared_differences(words: list[list[str]], subjects: list[str]) -> list[str]:
    """For each path, those of its words that not all have. All are empty unless they sort people into classes."""
    common = set.intersection(*({word.casefold() for word in own} for own in words))
    labels = [" ".join(dict.fromkeys(word for word in own if word.casefold() not in common)) for own in words]
    people: dict[str, set[str]] = defaultdict(set)
    for label, subject in zip(labels, subjects, strict=True):
        people[label.casefold()].add(subject)
    classes = [label for label, own in people.items() if label and len(own) >= min(2, len(set(subjects)))]
    return labels if len(classes) > 1 else [""] * len(labels)
