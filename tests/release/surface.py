"""Describing the public interface as plain data, so that two releases can be compared."""

import dataclasses
import importlib
import inspect
import re

from release.releases import RELEASES


def describe_help(text):
    """The flags that a command's help lists, and the required arguments of its usage line."""
    usage = next(line for line in text.splitlines() if line.startswith("Usage:"))
    return {
        "flags": sorted(set(re.findall(r"^[│|][ *]+(?:[A-Z-]+ +)?(--[a-z][a-z-]*)", text, re.MULTILINE))),
        "arguments": re.findall(r"(?<![\[\w])[A-Z]{2,}\b", usage),
    }


def describe_parameters(function):
    """Each parameter as [name, kind, whether it has a default], and then that default if it is a plain value."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        described.append([parameter.name, parameter.kind.name, parameter.default is not parameter.empty])
        if isinstance(parameter.default, bool | int | float | str):
            described[-1].append(parameter.default)
    return described


def describe_public(address):
    """The members that eegops gives MODULE:NAME: parameters for a method, and None for anything else."""
    module, name = address.split(":")
    public = getattr(importlib.import_module(module), name)
    if not inspect.isclass(public):
        return {"__call__": describe_parameters(public)}
    own = [base for base in public.__mro__ if base.__module__.startswith("eegops")]
    members = {member for base in own for member in vars(base) if member == "__init__" or member[0] != "_"}
    if dataclasses.is_dataclass(public):
        members |= {field.name for field in dataclasses.fields(public)}
    found = {member: getattr(public, member, None) for member in sorted(members)}
    return {member: describe_parameters(it) if _is_own_method(it) else None for member, it in found.items()}


def _is_own_method(member):
    return inspect.isroutine(member) and getattr(member, "__module__", "").startswith("eegops")


def describe_flow(entrypoint):
    module, _, name = entrypoint.rpartition(".")
    flow = getattr(importlib.import_module(module), name)
    return {"name": flow.name, "parameters": flow.parameters.model_dump_for_openapi()}


def json_keys(content, prefix=""):
    """The dotted path of each key, with [] for the items of a list."""
    if isinstance(content, list):
        return {key for item in content for key in json_keys(item, f"{prefix}[]")}
    if isinstance(content, dict):
        return {key for name, it in content.items() for key in {f"{prefix}.{name}", *json_keys(it, f"{prefix}.{name}")}}
    return set()


def lost_json_keys(command, printed, releases=RELEASES):
    """The keys that a release printed for a command, such as `train`, and that `printed` lacks."""
    lines = [line for release in releases for line in release.pinned("interface")["json"].items()]
    released = {key for line, keys in lines if line.split()[0] == command for key in keys}
    assert released, command
    return released - json_keys(printed)
