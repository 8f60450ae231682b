"""What the benchmarks share: their options, their data and how they print."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

from rich.progress import Progress

from eegops.datasets.catalogue import get_dataset
from eegops.importing.importer import import_dataset
from eegops.targets.latency import cpu_name

ARCHIVES = {"stew": "stew.zip", "eegmat": "eegmat.tar.xz"}


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("EEGOPS_TEST_DATA") or None,
        help="a folder with stew.zip and eegmat.tar.xz (default: $EEGOPS_TEST_DATA, else simulated EEG)",
    )
    return options


def unpack(archives: Path | None, data: Path) -> str:
    """Put STEW in ``data``, or without archives the simulated recordings. Returns the dataset's name."""
    name, source = ("stew", str(archives / ARCHIVES["stew"])) if archives else ("simulated", None)
    import_dataset(get_dataset(name), source, data / name, downloads=data / "none", progress=Progress(disable=True))
    return name


def show(result: dict[str, Any], *, as_json: bool) -> None:
    result = {**result, "cpu": cpu_name(), "cores": os.cpu_count()}
    print(json.dumps(result, indent=2) if as_json else "\n".join(_lines(result)))


def _lines(result: dict[str, Any], indent: str = "") -> list[str]:
    lines = []
    for key, value in result.items():
        if isinstance(value, dict):
            lines += [f"{indent}{key}", *_lines(value, indent + "  ")]
        else:
            lines.append(f"{indent + str(key):<44}{format(value, '.4g') if isinstance(value, float) else value}")
    return lines
