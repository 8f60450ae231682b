"""Published results, the runs that reproduce them, and the table that compares the two."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from eegops.config.loading import parse_yaml
from eegops.config.protocols import protocol_label
from eegops.config.section import Section
from eegops.records import RunRecord


class PublishedResult(Section):
    paper: str
    experiment: str
    model: str
    protocol: str
    accuracy: float
    settings: tuple[str, ...] = ()
    quick: tuple[str, ...] = ()
    """The settings that ``--quick`` adds to shorten the run."""
    note: str = ""

    def protocols(self, *, quick: bool) -> tuple[str, str]:
        """The two protocols to run: the paper's, and one that holds subjects out."""
        own = "subjects" if quick and self.protocol == "loso" else self.protocol
        return own, "loso" if own == "loso" else "subjects"


def load_published() -> list[PublishedResult]:
    papers = parse_yaml(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"))
    return [
        PublishedResult(paper=paper, **published)
        for paper, published_results in papers.items()
        for published in published_results
    ]


@dataclass(frozen=True)
class Row:
    published: PublishedResult
    records: Sequence[RunRecord | None]
    """Our runs under the paper's protocol and on held-out subjects. Empty if the dataset is not available."""
    shortcuts: Sequence[str]

    def cells(self) -> list[str]:
        published = self.published
        what = [f"`{published.experiment}`", " ".join([f"`{published.model}`", *published.settings])]
        in_paper = [f"{published.accuracy:.3f}", protocol_label(published.protocol)]
        if not self.records:
            return [*what, *in_paper, "data unavailable", "data unavailable", published.note]
        ours = [_scores(record) for record in self.records]
        notes = [*self.shortcuts, published.note]
        if (first := self.records[0]) and first.spec.evaluation.protocol != published.protocol:
            notes.insert(0, f"`{first.spec.evaluation.protocol}` in place of `{published.protocol}`")
        if first and (share := first.scores["rejected_share"]):
            notes.append(f"{share:.1%} of windows rejected")
        return [*what, *in_paper, *ours, ", ".join(filter(None, notes))]


def _scores(record: RunRecord | None) -> str:
    return "{accuracy:.3f} ({balanced_accuracy:.3f})".format(**record.scores) if record else "not run yet"


def markdown(rows: Sequence[Row]) -> str:
    """Render a Markdown table for each paper, with our accuracy and, in brackets, our balanced accuracy."""
    header = [
        "experiment",
        "model",
        "paper",
        "its protocol",
        "ours, same protocol",
        "ours, held-out",
        "notes",
    ]
    sections = []
    for paper, own in groupby(rows, lambda row: row.published.paper):
        table = [header, ["---"] * len(header), *(row.cells() for row in own)]
        sections.append("\n".join([f"### {paper}", "", *(f"| {' | '.join(cells)} |" for cells in table)]))
    return "\n\n".join(sections) + "\n"
