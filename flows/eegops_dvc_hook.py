"""Migrate a workspace of release 0.1.0 just before ``dvc repro`` or ``dvc exp run`` reads it.

Such a workspace holds links into the environment that made it. From a new environment DVC follows those links, and
skips every stage or fails, without ever calling eegops. DVC has no plug-in interface, so ``eegops-dvc.pth`` calls this
module as Python starts. The migration runs in a process of its own, so ``dvc`` finds its process as it was.
"""

import os
import sys
from pathlib import Path


def before_dvc(arguments: list[str]) -> None:
    """Migrate the workspace that the command line ``arguments`` would run stages in, if it needs that."""
    if not _runs_stages(arguments):
        return
    try:
        start = Path(arguments[arguments.index("--cd") + 1] if "--cd" in arguments[:-1] else ".").resolve()
        root = next((folder for folder in (start, *start.parents) if (folder / ".dvc").is_dir()), None)
        if not root or b"eegops stage link" not in (root / "dvc.yaml").read_bytes():
            return
    except OSError:
        return
    import subprocess

    command = [sys.executable, "-P", __file__, "stage", "migrate"]
    if subprocess.run(command, cwd=root, check=False).returncode:
        os._exit(1)  # the cause has been printed, and an exception this early is a fatal error of the interpreter


def _runs_stages(arguments: list[str]) -> bool:
    is_dvc = any(Path(argument).stem == "dvc" for argument in arguments[1:3])
    words = set(arguments)
    runs = "repro" in words or ("run" in words and not words.isdisjoint({"exp", "experiments"}))
    return is_dvc and runs and words.isdisjoint({"--dry", "--help", "-h"})


def _run_eegops() -> None:
    """Run the command line, unless the path leads to release 0.1.0 itself, as in a checkout of that commit."""
    from importlib.util import find_spec

    if find_spec("eegops_flows") and find_spec("eegops_flows.workspace.migration"):
        from eegops_flows.cli import main

        main()


if __name__ == "__main__":
    _run_eegops()
