"""The works that a methods paragraph may cite."""

from collections.abc import Callable
from typing import NamedTuple

_MARK = "\0"
"""Stands on both sides of a citation's key. No text of a user's holds it."""


class Reference(NamedTuple):
    authors: str
    """As BibTeX writes them."""
    year: int
    title: str
    journal: str
    doi: str = ""

    @property
    def short(self) -> str:
        surnames = [author.partition(",")[0] for author in self.authors.split(" and ")]
        is_many = len(surnames) > 2 or "others" in surnames
        return f"{surnames[0]} et al., {self.year}" if is_many else f"{' and '.join(surnames)}, {self.year}"

    def in_full(self) -> str:
        authors = self.authors.replace(" and others", " et al.").replace(" and ", "; ")
        return f"{authors} ({self.year}). {self.title}. {self.journal}." + (f" doi:{self.doi}" if self.doi else "")

    def bibtex(self, key: str) -> str:
        fields = {"author": self.authors, "title": f"{{{self.title}}}", "journal": self.journal, "year": self.year}
        lines = [f"  {name} = {{{value}}}," for name, value in (fields | {"doi": self.doi}).items() if value]
        return "\n".join([f"@article{{{key},", *lines, "}"])


REFERENCES = {
    "gramfort2013": Reference(
        "Gramfort, A. and others",
        2013,
        "MEG and EEG data analysis with MNE-Python",
        "Frontiers in Neuroscience",
        "10.3389/fnins.2013.00267",
    ),
    "lawhern2018": Reference(
        "Lawhern, V. J. and others",
        2018,
        "EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces",
        "Journal of Neural Engineering",
    ),
    "nadeau2003": Reference(
        "Nadeau, C. and Bengio, Y.",
        2003,
        "Inference for the generalization error",
        "Machine Learning",
        "10.1023/A:1024068626366",
    ),
    "ojala2010": Reference(
        "Ojala, M. and Garriga, G. C.",
        2010,
        "Permutation tests for studying classifier performance",
        "Journal of Machine Learning Research",
    ),
    "pedregosa2011": Reference(
        "Pedregosa, F. and others",
        2011,
        "Scikit-learn: machine learning in Python",
        "Journal of Machine Learning Research",
    ),
    "siddhad2024": Reference(
        "Siddhad, G. and Gupta, A. and Dogra, D. P. and Roy, P. P.",
        2024,
        "Efficacy of transformer networks for classification of EEG data",
        "Biomedical Signal Processing and Control",
    ),
}


def cite(key: str) -> str:
    """A citation, to stand in a text until ``with_citations`` writes it out."""
    return f"{_MARK}{key}{_MARK}"


def cited_in(text: str) -> dict[str, Reference]:
    return {key: REFERENCES[key] for key in sorted(set(text.split(_MARK)[1::2]))}


def with_citations(text: str, prose: Callable[[str], str], citation: Callable[[str], str]) -> str:
    """Convert the prose of a text with one function, and each citation's key with the other."""
    parts = text.split(_MARK)
    return "".join(citation(part) if place % 2 else prose(part) for place, part in enumerate(parts))
