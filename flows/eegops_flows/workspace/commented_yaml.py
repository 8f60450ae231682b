"""Reading and writing YAML without losing its comments and layout."""

import io
from typing import Any

from ruamel.yaml import YAML

from eegops.config.yaml_text import parse_yaml


def load_commented(text: str) -> Any:
    """Parse YAML into mappings and lists that remember its comments and layout."""
    parse_yaml(text)  # refuses what is past its limits, or no YAML
    return _round_trip().load(text)


def dump_commented(content: Any) -> str:
    """The text of what ``load_commented`` returned."""
    _round_trip().dump(content, text := io.StringIO())
    return text.getvalue()


def _round_trip() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.add_representer(type(None), lambda r, _: r.represent_scalar("tag:yaml.org,2002:null", "null"))
    return yaml
