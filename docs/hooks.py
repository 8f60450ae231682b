"""MkDocs hooks: write the reference pages from the code, and keep links that leave docs/ from breaking."""

import inspect
import json
import re
from pathlib import Path
from typing import Any

INTERFACE = Path(__file__).with_name("interface.md")


def public_names() -> list[tuple[str, str, list[str]]]:
    """Each name in the Python table of interface.md: its module, itself, and the members listed in brackets."""
    section = INTERFACE.read_text(encoding="utf-8").split("\n## Python\n")[1].split("\n## ")[0]
    found = []
    for module, cell in re.findall(r"^\| `(eegops[\w.]*)`[^|]*\|(.*)\|$", section, re.MULTILINE):
        for name, members in re.findall(r"`(\w+)`(?: \(([^)]*)\))?", cell):
            found.append((module, name, re.findall(r"`(\w+)`", members)))
    return found


def python_reference() -> str:
    """A directive of mkdocstrings for each public name. One that two modules offer stands under the last."""
    directives = {}
    for module, name, members in public_names():
        options = f"\n    options: {{members: [{', '.join(members)}]}}" if members else ""
        directives[name] = f"::: {module}.{name}{options}"
    return "\n\n".join(directives.values())


def command_reference() -> str:
    from eegops_flows.cli import app

    text = app.generate_docs(output_format="markdown", heading_level=1)
    return text[text.index("\n## eegops ") :]  # the page has a title and a table of contents of its own


def option_reference() -> str:
    from eegops_models.catalogue import FAMILIES, load_family

    lines = []
    for name in FAMILIES:
        family = load_family(name)
        summary = inspect.cleandoc(family.__doc__ or "").partition("\n")[0]
        lines += [f"## {name}", "", summary, "", "| option | default | meaning |", "| --- | --- | --- |"]
        for option, field in family.options_type.model_fields.items():
            default = json.dumps(field.get_default(call_default_factory=True))
            lines.append(f"| `{option}` | `{default}` | {field.description} |")
        lines.append("")
    return "\n".join(lines)


GENERATED = {"python": python_reference, "commands": command_reference, "model options": option_reference}


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = re.sub(r"<!-- generated: (.+?) -->", lambda marker: GENERATED[marker[1]](), markdown)
    # The site holds docs/ alone, so a link to another file of the checkout becomes its path.
    return re.sub(r"\[([^]]+)\]\(\.\./([^)#]+)[^)]*\)", _as_path, markdown)


def _as_path(link: re.Match[str]) -> str:
    text, path = link.groups()
    return text if path in text else f"{text} (`{path}`)"
