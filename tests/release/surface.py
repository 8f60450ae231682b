"""Describing the public interface as plain data, so that two releases can be compared."""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

PUBLIC_NAMES = {
    "eegops.runtime": ["Bundle", "Stream", "Predictions", "UserError"],
    "eegops_models.contract": ["Network", "Estimator", "Options", "Signal"],
    "eegops.datasets.base": ["Dataset", "Listing", "Entry", "Span", "Selection"],
}
# Of these two classes, docs/interface.md lists the members that are public.
LISTED_MEMBERS = {"Bundle": ["__init__", "predict", "predict_windows", "stream"], "Stream": ["push", "finish"]}


def describe_help(text):
    """The flags that a command's help lists, and the required arguments of its usage line."""
    usage = next(line for line in text.splitlines() if line.startswith("Usage:"))
    return {
        "flags": sorted(set(re.findall(r"^[│|][ *]+(?:[A-Z-]+ +)?(--[a-z][a-z-]*)", text, re.MULTILINE))),
        "arguments": re.findall(r"(?<![\[\w])[A-Z]{2,}\b", usage),
    }


def describe_parameters(function):
    """Each parameter as [name, kind, whether it has a default]."""
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is not p.empty] for p in parameters]


def describe_class(module, name):
    """The members that eegops gives a class: parameters for a method, and None for anything else."""
    cls = getattr(importlib.import_module(module), name)
    own = [base for base in cls.__mro__ if base.__module__.startswith("eegops")]
    members = {member for base in own for member in vars(base) if member == "__init__" or member[0] != "_"}
    members |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    found = {member: getattr(cls, member, None) for member in sorted(members)}
    return {member: describe_parameters(it) if inspect.isfunction(it) else None for member, it in found.items()}


def json_keys(content, prefix=""):
    """The dotted path of each key, with [] for the items of a list."""
    if isinstance(content, list):
        return {key for item in content for key in json_keys(item, f"{prefix}[]")}
    if isinstance(content, dict):
        return {key for name, it in content.items() for key in {f"{prefix}.{name}", *json_keys(it, f"{prefix}.{name}")}}
    return set()


def lost_json_keys(command, printed):
    """The keys that the release printed for a command, such as `train`, and that `printed` lacks."""
    released = json.loads((Path(__file__).parent / "0.1.0/interface.json").read_text())["json"]
    (keys,) = (keys for line, keys in released.items() if line.split()[0] == command)
    return set(keys) - json_keys(printed)
