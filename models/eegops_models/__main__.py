"""``python -m eegops_models [FAMILY...]`` lists the families, or describes some with their options."""

import argparse
import inspect
import json

from eegops_models.catalogue import FAMILIES, load_family


def summarise_family(name: str) -> str:
    """Return the family's name and the first line of its class's docstring."""
    summary = inspect.cleandoc(load_family(name).__doc__ or "").partition("\n")[0]
    return f"{name:<18} {summary}".rstrip()


def describe_family(name: str) -> str:
    """Return the summary, then each option with the value it has if no recipe sets it, and its description."""
    lines = [summarise_family(name)]
    for option, field in load_family(name).options_type.model_fields.items():
        default = json.dumps(field.get_default(call_default_factory=True), default=str)
        lines += [f"  {option}: {default}", f"      {field.description or ''}".rstrip()]
    return "\n".join(lines)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m eegops_models", description="List the model families.")
    parser.add_argument("families", nargs="*", metavar="FAMILY", help="also show these families' options")
    names = parser.parse_args(arguments).families
    if unknown := [name for name in names if name not in FAMILIES]:
        parser.error(f"unknown family {unknown[0]}. Choose from {', '.join(FAMILIES)}.")
    print("\n\n".join(map(describe_family, names)) or "\n".join(map(summarise_family, FAMILIES)))


if __name__ == "__main__":
    main()
