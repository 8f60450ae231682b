"""A plan: the runs to train on one experiment, checked and with every setting written out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eegops.code_hashes import eegops_hash, library_versions
from eegops.config.schema import Compute
from eegops.preparation.store import DESCRIPTION_FILE
from eegops.records import Lineage, RunRequest, RunSpec
from eegops.runs.key import own_code_digest, run_key
from eegops.runtime.manifest import sha256
from eegops.training.device import choose_device


@dataclass(frozen=True)
class PreparedData:
    """A store of windows that nothing else writes to, and the versions of the recordings that it was cut from."""

    store: Path
    lineage: Lineage


@dataclass(frozen=True)
class Plan:
    """The runs to train on one experiment, and where to compute them."""

    experiment: str
    requests: list[RunRequest]
    compute: Compute
    folder: Path
    """Where the user's own modules and weights are."""
    force: bool = False
    """Whether to train from the start, even if the same run has finished or was interrupted."""
    notices: Sequence[str] = ()
    tags: Mapping[str, str] = field(default_factory=dict)
    """Further tags for the runs in MLflow."""

    def __str__(self) -> str:
        models = dict.fromkeys(request.model for request in self.requests)
        return f"{', '.join(models)} on {self.experiment}"

    def specify(self, request: RunRequest, data: PreparedData) -> RunSpec:
        """Add to a request the windows, code, libraries and device that it runs on, and the run key that they give."""
        found = {
            "windows_checksum": sha256(data.store / DESCRIPTION_FILE),
            "code_digest": eegops_hash(),
            "own_code_digest": own_code_digest(request.recipe, self.folder),
            "libraries": library_versions(),
        }
        spec = RunSpec(
            **dict(request),
            device=choose_device(self.compute, request.recipe),
            threads=self.compute.threads,
            lineage=data.lineage.model_copy(update=found),
        )
        spec.lineage.run_key = run_key(spec)
        return spec
