"""Keeping ``bundles/EXPERIMENT``, which DVC tracks, in step with the alias. It follows, or says that it does not."""

import json
import shutil
from pathlib import Path

from eegops.errors import UserError
from eegops.export.folders import replacing_bundle
from eegops.files import write_text
from eegops.runtime.manifest import MANIFEST
from eegops.tracking.aliases import Aliases, fetch_promoted_bundle
from eegops_flows.workspace.layout import WorkspaceFolder

NOTICE_FILE = "NOT-CURRENT.txt"


def follow_alias(workspace: WorkspaceFolder, aliases: Aliases) -> str | None:
    """Put the holder's bundle in the experiment's folder, if it has one. Returns a warning if that fails."""
    folder, holder = workspace.bundles / aliases.name, aliases.holder(workspace.params().promotion.alias)
    if folder.is_dir() and holder:
        with workspace.scratch() as scratch, aliases.tracking.lock:
            (folder / NOTICE_FILE).unlink(missing_ok=True)
            try:
                bundle = fetch_promoted_bundle(aliases.tracking, holder, scratch)
                if bundle and not _same_files(bundle, folder):
                    with replacing_bundle(folder, "copy the bundle there yourself") as target:
                        shutil.copytree(bundle, target, dirs_exist_ok=True)
            except UserError as error:
                return f"{mark_if_out_of_step(workspace, aliases) or 'Warning:'} {error}"
    return mark_if_out_of_step(workspace, aliases)


def mark_if_out_of_step(workspace: WorkspaceFolder, aliases: Aliases) -> str | None:
    """If the folder is not the holder's bundle, return a warning, and leave it there as a file.

    That file also makes DVC run the promote stage again.
    """
    folder, alias = workspace.bundles / aliases.name, workspace.params().promotion.alias
    if not folder.is_dir():
        return None
    holder, lineage = aliases.holder(alias), _lineage(folder)
    if holder and lineage.get("run_id") == holder.run_id:
        (folder / NOTICE_FILE).unlink(missing_ok=True)
        return None
    held = f"the bundle of run {lineage['run_id']}" if lineage.get("run_id") else "no bundle"
    text = f"bundles/{aliases.name} holds {held}, but models:/{aliases.name}@{alias} is {holder or 'not set'}."
    write_text(folder / NOTICE_FILE, f"{text}\n`dvc repro` brings the two together.\n")
    return f"Warning: {text}"


def _lineage(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes())["lineage"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _same_files(bundle: Path, folder: Path) -> bool:
    pairs = ((path, folder / path.relative_to(bundle)) for path in bundle.rglob("*") if path.is_file())
    return all(there.is_file() and there.read_bytes() == here.read_bytes() for here, there in pairs)
