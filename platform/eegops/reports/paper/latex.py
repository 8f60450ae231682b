"""LaTeX for a paper's report. Whatever a user wrote stays text."""

from collections.abc import Iterable, Mapping

from eegops.reports.paper.references import with_citations
from eegops.reports.paper.tables import Table

_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},  # after a row's end, they would be its options
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "µ": r"\textmu{}",
        **dict.fromkeys(map(chr, range(32)), " "),
    }
)
_TEXT_WIDTH, _GAP_WIDTH = 115, 2
"""In characters: of a page, and the space between two columns."""
_PREAMBLE = r"""\documentclass[10pt,a4paper]{article}
\usepackage[margin=13.5mm,vmargin=20mm]{geometry}
\usepackage[T1]{fontenc}
\usepackage{lmodern,array,booktabs,longtable,graphicx,iftex}
\usepackage[round]{natbib}
\setlength{\LTcapwidth}{0.9\textwidth}
\setlength{\emergencystretch}{3em}
"""
_LAST_LATIN_LETTER = 0xFF


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def methods_text(paragraphs: Mapping[str, str]) -> str:
    texts = {name: with_citations(text, escape, lambda key: rf"\citep{{{key}}}") for name, text in paragraphs.items()}
    return "\n".join(f"\\paragraph{{{heading}.}} {text}\n" for heading, text in texts.items())


def table_text(table: Table) -> str:
    """A table that may run over pages. It needs the packages array, booktabs and longtable."""

    def row(cells: Iterable[str], n_text: int) -> str:
        texts = [escape(str(cell)) for cell in cells]
        return " & ".join([*texts[:n_text], *(text.replace("-", "$-$") for text in texts[n_text:])]) + r" \\"

    head = "\n".join([r"\toprule", row(table.shown.columns, table.shown.shape[1]), r"\midrule"])
    lines = [
        r"\begingroup\small\setlength{\tabcolsep}{4pt}",
        rf"\begin{{longtable}}{{{_columns(table)}}}",
        rf"\caption{{{escape(table.caption)}}}\label{{tab:{table.name.replace('_', '-')}}} \\",
        f"{head}\n\\endfirsthead\n{head}\n\\endhead\n\\bottomrule\n\\endfoot",
        *(row(cells, table.n_text_columns) for cells in table.shown.itertuples(index=False)),
        r"\end{longtable}",
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def document(title: str, figures: Mapping[str, str], tables: Iterable[str], content: str) -> str:
    """One document that shows it all. ``figures`` are captions by name, and ``content`` is the text it will take in."""
    foreign = sorted({ord(character) for character in title + content if ord(character) > _LAST_LATIN_LETTER})
    lines = [_PREAMBLE.rstrip()]
    if foreign:
        lines.append(r"\ifPDFTeX\makeatletter % letters that pdfLaTeX lacks show as their codes")
        for code in foreign:
            undefined = rf"\@ifundefined{{u8:\detokenize{{{chr(code)}}}}}"
            lines.append(rf"{undefined}{{\DeclareUnicodeCharacter{{{code:04X}}}{{[U+{code:04X}]}}}}{{}}")
        lines.append(r"\makeatother\fi")
    lines += [r"\begin{document}", rf"\section*{{{escape(title)}}}", r"\input{methods}"]
    lines += [r"\bibliographystyle{plainnat}", r"\bibliography{references}"]
    for name, caption in figures.items():
        graphic = rf"\includegraphics{{figures/{name}.pdf}}"
        lines.append(rf"\begin{{figure}}[!htb]\centering{graphic}\caption{{{escape(caption)}}}\end{{figure}}")
    lines += [r"\clearpage", *(rf"\input{{tables/{name}}}" for name in tables), r"\end{document}"]
    return "\n".join(lines) + "\n"


def _columns(table: Table) -> str:
    """Numbers to the right. If the table would be wider than the page, its long columns of text wrap."""
    widths = [max(len(str(cell)) for cell in [name, *table.shown[name]]) for name in table.shown]
    text, numbers = widths[: table.n_text_columns], widths[table.n_text_columns :]
    room = max(_TEXT_WIDTH - sum(numbers) - _GAP_WIDTH * len(widths), 12 * len(text))
    if sum(text) <= room:
        return "l" * len(text) + "r" * len(numbers)
    weights = [min(width, room // 2) for width in text]
    shares = [weight / sum(weights) * room / _TEXT_WIDTH for weight in weights]
    return "".join(rf">{{\raggedright\arraybackslash}}p{{{share:.2f}\textwidth}}" for share in shares) + "r" * len(
        numbers
    )
