"""The one YAML parser. It refuses text that would take long or much memory to read, and names the faulty line."""

from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent, ScalarEvent

from eegops.errors import UserError, about
from eegops.recordings.text import read_text

# What an alias stands for counts each time that it is used. The default settings hold about 1,000 values.
MAX_DEPTH = 32
MAX_VALUES = 50_000
MAX_CHARACTERS = 1_000_000

# ruamel.yaml lets these through for text such as `!!int x`, `"\UFFFFFFFF"` or `%YAML 1.9`.
_UNMARKED_ERRORS = (ValueError, LookupError, TypeError, OverflowError, AssertionError)


def read_yaml(path: Path) -> Any:
    """The content of a YAML file, in any common encoding. An error names the file."""
    text = read_text(path)
    with about(path):
        return parse_yaml(text)


def parse_yaml(text: str) -> Any:
    """Parse YAML, or raise a ``UserError`` that names the faulty line. A date stays the text that it was written as."""
    if len(text) > MAX_CHARACTERS:
        raise UserError(f"the YAML has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}. Shorten it.")
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer, yaml.Constructor = _LimitedComposer, _Constructor
    try:
        return yaml.load(text)
    except UserError:
        raise
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise _error_at(mark, f"{error.problem or error.context}. {_fix_for(text, mark.line)}") from error
    except (YAMLError, *_UNMARKED_ERRORS) as error:
        cause = str(error).partition("\n")[0] or "it cannot be read"
        raise UserError(f"{cause}. Correct the YAML.") from error


def _error_at(mark: Any, message: str) -> UserError:
    return UserError(f"line {mark.line + 1}: {message}")


def _fix_for(text: str, line: int) -> str:
    """Point out what an editor does not show. The parser often stumbles one line after it."""
    nearby = "".join(text.split("\n")[max(line - 1, 0) : line + 1])
    for character, name in (("\N{NO-BREAK SPACE}", "no-break space"), ("\t", "tab")):
        if character in nearby:
            return f"Correct the YAML: this line or the one before has a {name}, where YAML needs plain spaces."
    return "Correct the YAML."


class _Size(NamedTuple):
    depth: int
    values: int
    characters: int


class _LimitedComposer(Composer):
    """Measures the document while it is parsed, as it would be with each alias written out."""

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        self._level = self._deepest = self._values = self._characters = 0
        self._sizes: dict[int, _Size] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        if isinstance(event, AliasEvent):
            node = super().compose_node(parent, index)
            if id(node) not in self._sizes:
                raise _error_at(event.start_mark, f"*{event.anchor} is used inside its own anchor. Remove that alias.")
            self._count(self._sizes[id(node)], event.start_mark)
            return node

        deepest, values, characters = self._deepest, self._values, self._characters
        self._deepest = 0
        self._count(_Size(1, 1, len(event.value) if isinstance(event, ScalarEvent) else 0), event.start_mark)
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        self._sizes[id(node)] = _Size(self._deepest - self._level, self._values - values, self._characters - characters)
        self._deepest = max(self._deepest, deepest)
        return node

    def _count(self, size: _Size, mark: Any) -> None:
        self._deepest = max(self._deepest, self._level + size.depth)
        self._values += size.values
        self._characters += size.characters
        if self._deepest > MAX_DEPTH:
            raise _error_at(mark, f"the YAML is nested deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
        if self._values > MAX_VALUES or self._characters > MAX_CHARACTERS:
            limit = f"{MAX_VALUES:,} values" if self._values > MAX_VALUES else f"{MAX_CHARACTERS:,} characters"
            raise _error_at(
                mark, f"with its aliases expanded, the YAML passes the limit of {limit}. Use fewer values or aliases."
            )


class _Constructor(SafeConstructor):
    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except UserError:
            raise
        except _UNMARKED_ERRORS as error:
            kind = str(node.tag).rpartition(":")[2]
            value = f"'{node.value[:40]}'" if isinstance(node.value, str) else "this"
            raise _error_at(node.start_mark, f"{value} is not a valid {kind}. Correct it, or quote it.") from error

    def date_as_text(self, node: Any) -> str:
        """No setting is a date, but a subject or a session may be named after one. DVC fails on an impossible one."""
        try:
            self.construct_yaml_timestamp(node)
        except ValueError as error:
            raise _error_at(
                node.start_mark,
                f"{node.value} is read as a date, but is none: {error}. Correct it, or put it in quotes if it is text.",
            ) from error
        return str(node.value)


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", _Constructor.date_as_text)
