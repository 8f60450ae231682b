"""Updating the dvc.yaml of release 0.1.0, whose stages list source files that have since moved.

Only those lines change. The user's own stages, options and comments stay.
"""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from eegops.code_hashes import eegops_hash
from eegops.errors import UserError, about
from eegops.files import write_text
from eegops.recordings.text import read_text
from eegops_flows.workspace.commented_yaml import dump_commented, load_commented
from eegops_flows.workspace.file_templates import workspace_files

_OLD_CODE = re.compile(r"\$\{code\.(platform|models|flows)\}|\.eegops/code")
_LINKS = {"platform": "eegops", "models": "eegops_models", "flows": "eegops_flows"}
_CODE, _INPUTS = ".eegops/code", ".eegops/inputs"
# For each command: the arguments that name its inputs file, and the `params` that this file replaces.
_COMMAND = re.compile(r"\bstage (prepare|train|promote) +([\w${}.-]+)(?: +([\w${}.-]+))?")
_INPUT_FILES = {"prepare": "prepare/{0}", "train": "train/{0}/{1}", "promote": "promote"}
_OLD_PARAMS = {"prepare": ("experiments.{0}",), "train": ("models.{1}", "evaluation"), "promote": ("promotion",)}


def migrate(root: Path) -> None:
    """Update dvc.yaml if it is of release 0.1.0, and say so.

    If the user's edits prevent that, nothing is written, and a ``UserError`` says what to change.
    """
    path = root / "dvc.yaml"
    if not path.is_file() or not _mentions_old_code(old := read_text(path)):
        return
    with about(path):
        new = migrated_pipeline(old)
    write_text(root / ".eegops/dvc-0.1.0.yaml", old)
    write_text(path, new)
    remove_code_links(root)
    if "DVC_STAGE" in os.environ:
        _write_stand_ins(root, old)
    print("Note: updated dvc.yaml for this version of eegops, and kept your own edits. Commit it.", file=sys.stderr)


def migrated_pipeline(text: str) -> str:
    """The text of a released dvc.yaml, with files in ``.eegops/inputs`` in place of source files and ``params``."""
    try:
        content = load_commented(text)
        stages = content["stages"]
        if stages.get("inputs", {}).get("cmd", "eegops stage inputs") != "eegops stage inputs":
            raise UserError("eegops now needs the stage name `inputs`. Rename your stage of that name.")
        if "stage link" in str(link := stages.get("link", {}).get("cmd")):
            if not isinstance(link, str) or not re.fullmatch(r"[^;&|\n]*stage link\s*", link):
                raise UserError("eegops replaces the stage `link`. Move your commands in it to a stage of their own.")
            del stages["link"]
        for stage in stages.values():
            _migrate_stage(stage.get("do", stage))
        stages.insert(0, "inputs", load_commented(workspace_files()["dvc.yaml"])["stages"]["inputs"])
        _remove_code_variables(content)
    except (KeyError, TypeError, AttributeError) as error:
        raise UserError("its stages cannot be read. Correct what `dvc stage list` reports.") from error
    if lines := _mentions_old_code(new := dump_commented(content)):
        raise UserError(
            f"`{lines[0]}` points into the code of eegops 0.1.0, whose files have moved. Remove that path. "
            f"To rerun a stage when eegops changes, put {_INPUTS}/code.json in its deps."
        )
    return new


def remove_code_links(root: Path) -> None:
    """Remove ``.eegops/code``, which held links to the installed packages. The packages are not touched."""
    shutil.rmtree(root / _CODE, ignore_errors=True)


def _mentions_old_code(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if _OLD_CODE.search(re.sub(r"(^|\s)#.*", "", line))]


def _migrate_stage(stage: Any) -> None:
    deps = stage.get("deps") or []
    removed = _remove(deps, [dep for dep in deps if isinstance(dep, str) and _OLD_CODE.match(dep)])
    commands = _COMMAND.findall(str(stage.get("cmd")))
    inputs = [_INPUT_FILES[kind].format(*arguments) for kind, *arguments in commands] or ["code"] * removed
    for file in (f"{_INPUTS}/{name}.json" for name in inputs):
        if file not in deps:
            deps.append(file)
            stage["deps"] = deps
    for kind, *arguments in commands:
        replaced = [key.format(*arguments) for key in _OLD_PARAMS[kind]]
        if _remove(stage.get("params") or [], replaced) and not stage["params"]:
            del stage["params"]


def _remove(items: Any, unwanted: list[str]) -> bool:
    places = [place for place, item in enumerate(items) if item in unwanted]
    for place in reversed(places):
        del items[place]
    return bool(places)


def _remove_code_variables(content: Any) -> None:
    variables = content.get("vars") or []
    for entry in variables:
        if isinstance(entry, dict) and isinstance(code := entry.get("code"), dict):
            for name in _LINKS:
                code.pop(name, None)
            if not code:
                del entry["code"]
    _remove(variables, [entry for entry in variables if not entry])
    if not variables:
        content.pop("vars", None)


def _write_stand_ins(root: Path, old: str) -> None:
    """Let a ``dvc repro`` finish that has already read the old dvc.yaml, and needs a file at each path in it."""
    for variable, rest in re.findall(r"\$\{code\.(platform|models|flows)\}/?([\w/-]*(?:\.\w+)?)", old):
        path = Path(root, _CODE, _LINKS[variable], rest)
        write_text(path if path.suffix else path / "hash", eegops_hash())
