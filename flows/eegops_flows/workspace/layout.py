"""Where things are in a workspace."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from eegops.config.loading import load_params
from eegops.config.schema import Params
from eegops.errors import UserError
from eegops.tracking.location import shared_uri
from eegops_flows.workspace.migration import migrate

if TYPE_CHECKING:
    from eegops.tracking.connection import Tracking

PARAMS_FILE = "params.yaml"
_IN_USE = ".in-use"
_DVC_COPIES = (".dvc", "tmp", "exps")


@dataclass(frozen=True)
class WorkspaceFolder:
    """The folders and files of the workspace at ``root``."""

    root: Path

    @classmethod
    def find(cls) -> "WorkspaceFolder":
        """The workspace that holds the current folder. One from an earlier release is migrated if possible."""
        for folder in (Path.cwd(), *Path.cwd().parents):
            if (folder / PARAMS_FILE).is_file() and (folder / ".dvc").is_dir():
                with suppress(UserError, OSError):  # the steps that need DVC try again, and report the cause
                    migrate(folder)
                return cls(folder)
        raise UserError(
            f"{Path.cwd()} is not in a workspace, a folder with {PARAMS_FILE} and .dvc. "
            "Change to one, or make one with `eegops init DIR`."
        )

    @property
    def original(self) -> "WorkspaceFolder":
        """This workspace or, inside ``dvc exp run --temp`` and ``--queue``, the one that DVC copied it from."""
        for folder in self.root.parents:
            if folder.parts[-3:] == _DVC_COPIES:
                return WorkspaceFolder(folder.parents[len(_DVC_COPIES) - 1])
        return self

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def prepared(self) -> Path:
        return self.root / "prepared"

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def bundles(self) -> Path:
        return self.root / "bundles"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    def params(self) -> Params:
        return load_params(self.root / PARAMS_FILE)

    def state(self, name: str) -> Path:
        """A path in ``.eegops``, which holds only what belongs to this machine."""
        (self.root / ".eegops").mkdir(exist_ok=True)
        return self.root / ".eegops" / name

    def tracking(self) -> "Tracking":
        """Connect to MLflow. DVC deletes its temporary copies, so their runs go to the original workspace."""
        from eegops.tracking.connection import Tracking  # MLflow takes a second to import

        return Tracking(self.original.root, self.original.state("mlflow.lock"))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A temporary folder on the workspace's disk. Those that killed commands left are removed."""
        parent = self.state("scratch")
        parent.mkdir(exist_ok=True)
        with FileLock(self.state("scratch.lock")):
            for other in parent.iterdir():
                _remove_if_unused(other)
            folder = Path(tempfile.mkdtemp(dir=parent))
            in_use = FileLock(folder / _IN_USE)
            in_use.acquire()
        try:
            yield folder
        finally:
            with FileLock(self.state("scratch.lock")):
                in_use.release()
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def registry_of_here() -> "Iterator[Tracking]":
    """Connect to the server in ``MLFLOW_TRACKING_URI``, or else to the current workspace's own MLflow store."""
    with tempfile.TemporaryDirectory() as temporary:
        yield (WorkspaceFolder(Path(temporary)) if shared_uri() else WorkspaceFolder.find()).tracking()


def _remove_if_unused(folder: Path) -> None:
    try:
        with FileLock(folder / _IN_USE, timeout=0):
            pass
    except (Timeout, OSError):
        return
    shutil.rmtree(folder, ignore_errors=True)
