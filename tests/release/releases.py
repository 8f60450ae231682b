"""The releases that are pinned, and what each promised: the lists of its own docs/interface.md."""

import json
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, eq=False)
class Release:
    version: str
    commit: str
    models: tuple[str, ...]
    """What its workspace registered after flagship."""
    commands: tuple[str, ...]
    json_commands: tuple[str, ...]
    python: dict[str, tuple[str, ...] | None]
    """Each public name, with its public members, or None if all are."""
    flows: tuple[str, ...]
    bundle_format: int

    def __str__(self):
        return self.version

    @property
    def folder(self):
        return Path(__file__).resolve().parent / self.version

    def pinned(self, name):
        """The content of answers.json, interface.json or recipes.json."""
        return json.loads((self.folder / f"{name}.json").read_text())


FIRST = Release(
    version="0.1.0",
    commit="cc66155",
    models=("transformer", "snn-bands", "snn", "covariance"),
    commands=(
        *("init", "demo", "data add", "data quality", "inspect", "train", "compare", "sweep", "tune", "reproduce"),
        *("promote", "rollback", "history", "lineage", "retrain", "predict", "up", "down", "worker", "doctor"),
    ),
    json_commands=(
        "inspect new.edf",
        "lineage models:/sums@champion",
        "compare sums",
        "doctor",
        "train sums --model covariance --seed 1",
        "sweep sums options.c=0.1,1 --model covariance",
        "tune sums options.c=0.1,1 --model covariance",
        "retrain models:/sums/1",
    ),
    python={
        "eegops.runtime:Bundle": ("__init__", "predict", "predict_windows", "stream"),
        "eegops.runtime:Stream": ("push", "finish"),
        **{f"eegops.runtime:{name}": None for name in ("Predictions", "UserError")},
        **{f"eegops_models.contract:{name}": None for name in ("Network", "Estimator", "Options", "Signal")},
        **{f"eegops.datasets.base:{name}": None for name in ("Dataset", "Listing", "Entry", "Span", "Selection")},
    },
    flows=("eegops_flows.flows.pipeline",),
    bundle_format=1,
)
_BUNDLE = ("__init__", "predict", "predict_windows", "classify_windows", "stream")
SECOND = Release(
    version="0.2.0",
    commit="11fcbaf",
    models=("transformer", "snn-bands", "covariance"),
    commands=(*FIRST.commands, "settings", "audit", "live", "evaluate", "monitor"),
    json_commands=("settings evaluation", "settings promotion", *FIRST.json_commands),
    python={
        **FIRST.python,
        "eegops.runtime:Bundle": _BUNDLE,
        "eegops.runtime:Stream": ("push", "gap", "finish"),
        "eegops:Bundle": _BUNDLE,
        "eegops:CrossValidation": ("balanced_accuracy", "ci95", "scores", "n_subjects", "to_frame", "plot"),
        **{f"eegops:{name}": None for name in ("read_raw", "EEGClassifier", "cross_validate", "UserError")},
        "eegops_flows:Workspace": ("__init__", "create", "add_data", "train", "compare", "promote"),
    },
    flows=(*FIRST.flows, "eegops_flows.monitor_flow.monitor"),
    bundle_format=2,
)
RELEASES = (FIRST, SECOND)

# What release 0.2.0 learnt about a model after training. Its workspace holds these runs.
FOLLOW_UPS = {
    "audit": "audit sums --model flagship",
    "evaluation": "evaluate models:/sums@dense clinic",
    "monitor": "monitor models:/sums@dense new.edf hum.edf",
}


def each(items_of):
    """Pairs of a release and one of its items, as parameters of a test."""
    return [(release, item) for release in RELEASES for item in items_of(release)]
