"""All files of a paper's report, as their contents by name."""

import io
import re
from collections.abc import Callable, Iterator

from matplotlib.figure import Figure

from eegops.evaluation.metrics import roc_table
from eegops.reports import plots
from eegops.reports.paper import latex
from eegops.reports.paper.families import title_of
from eegops.reports.paper.methods import methods
from eegops.reports.paper.references import REFERENCES, cited_in, with_citations
from eegops.reports.paper.source import Source
from eegops.reports.paper.tables import of_one_seed, tables
from eegops.reports.style import journal_style
from eegops.reports.tables import to_csv

_WITHOUT_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_MARKDOWN_SYNTAX = re.compile(r"[\\`*$]|<(?! )|\](?=\()|(?<!\w)_|_(?!\w)")


def paper_files(source: Source) -> dict[str, bytes]:
    """The methods, each table as CSV and LaTeX, each figure as PDF and SVG, and a document that shows them all."""
    paragraphs, all_tables = methods(source), list(tables(source))
    title = f"{title_of(source.model)} on {source.record.spec.registered_name}"
    references = cited_in("".join(paragraphs.values()))
    texts = {
        "methods.md": _markdown(title, paragraphs),
        "methods.tex": latex.methods_text(paragraphs),
        "references.bib": "".join(f"{reference.bibtex(key)}\n\n" for key, reference in references.items()),
    }
    for table in all_tables:
        texts[f"tables/{table.name}.csv"] = to_csv(table.values)
        texts[f"tables/{table.name}.tex"] = latex.table_text(table)
    files, captions = {}, {}
    with journal_style():
        for name, caption, draw in _figures(source):
            figure, captions[name] = draw(), caption
            for kind, metadata in _WITHOUT_DATE.items():
                figure.savefig(content := io.BytesIO(), format=kind, metadata=metadata)
                files[f"figures/{name}.{kind}"] = content.getvalue()
    texts["report.tex"] = latex.document(title, captions, [table.name for table in all_tables], "".join(texts.values()))
    return {name: text.encode() for name, text in texts.items()} | files


def _figures(source: Source) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    outcome, seed = source.outcome, of_one_seed(source)
    yield "people", "The score of each participant, in rising order.", lambda: plots.people(source.model.people)
    if len(source.board.models) > 1:
        caption = "Each model's score with its 95% interval. Grey dots are participants, and the dotted line is chance."
        yield "models", caption, lambda: plots.models([(title_of(each), each.people) for each in source.board.models])
    caption = f"The share of each class's test windows that got each prediction{seed}."
    yield "confusion", caption, lambda: plots.confusion(outcome.confusions()[1].sum(axis=0), outcome.classes)
    if outcome.scorable_classes():
        caption = f"Receiver operating characteristics, pooled over test windows{seed}. The dotted line is chance."
        yield "roc", caption, lambda: plots.roc(roc_table(outcome))


def _markdown(title: str, paragraphs: dict[str, str]) -> str:
    def as_text(prose: str) -> str:
        return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", prose.replace("\n", " "))

    lines = [f"# {as_text(title)}"]
    for heading, text in paragraphs.items():
        lines.append(f"**{heading}.** {with_citations(text, as_text, lambda key: f'({REFERENCES[key].short})')}")
    references = [f"- {reference.in_full()}" for reference in cited_in("".join(paragraphs.values())).values()]
    if references:
        lines += ["## References", "\n".join(references)]
    return "\n\n".join(lines) + "\n"
