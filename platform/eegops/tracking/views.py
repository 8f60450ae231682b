"""Saved views of an experiment's runs in MLflow's UI, and links to them."""

import json
import time
from urllib.parse import urlsplit

from eegops.config.protocols import HELD_OUT, PROTOCOLS

_VIEW_TAG = "mlflow.sharedViewState."
_HELD_OUT_VIEW, _FULL_VIEW = "eegops-held-out-by-data", "eegops-all-by-data"
_TRAINING = "workflowType=machine_learning"
"""Without this, the UI opens in its GenAI mode."""
_SCORE = "metrics.`balanced_accuracy_per_person`"
_COLUMN_WIDTHS = {
    _SCORE: 235,
    "tags.`version`": 85,
    "tags.`alias`": 160,
    "metrics.`p_value`": 190,
    "metrics.`balanced_accuracy`": 160,
    "metrics.`n_subjects`": 110,
    "tags.`protocol`": 100,
    "attributes.`Dataset`": 180,
    "attributes.`Source`": 160,
}


def experiment_tags() -> dict[str, str]:
    """The tags that mark an experiment as model training and save its two views."""
    models = "tags.level = 'model'"
    held_out = " AND ".join([models, *(f"tags.protocol != '{name}'" for name in PROTOCOLS if name not in HELD_OUT)])
    return {
        "mlflow.experimentKind": "custom_model_development",
        _VIEW_TAG + _HELD_OUT_VIEW: _saved_view("Held-out people, by version of the data", held_out),
        _VIEW_TAG + _FULL_VIEW: _saved_view("All protocols, by version of the data", models),
    }


def runs_link(server: str, experiment_id: str, *, held_out: bool = True) -> str:
    """The run table, by version of the data. With ``held_out``, it leaves out scores on people who were trained on."""
    view = _HELD_OUT_VIEW if held_out else _FULL_VIEW
    return f"{_page(server)}experiments/{experiment_id}/runs?{_TRAINING}&viewStateShareKey={view}"


def run_link(server: str, experiment_id: str, run_id: str) -> str:
    return f"{_page(server)}experiments/{experiment_id}/runs/{run_id}?{_TRAINING}"


def model_version_link(server: str, name: str, number: int) -> str:
    return f"{_page(server)}models/{name}/versions/{number}?{_TRAINING}"


def _page(server: str) -> str:
    """The start of a link, without any credentials that the server's address holds."""
    parts = urlsplit(server)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}/#/"


def _saved_view(name: str, condition: str) -> str:
    state = {
        "searchFilter": condition,
        "orderByKey": _SCORE,
        "orderByAsc": False,
        "groupBy": {"aggregateFunction": "max", "groupByKeys": [{"mode": "tag", "groupByData": "raw_data_hash"}]},
        "selectedColumns": list(_COLUMN_WIDTHS),
        "columnOrder": list(_COLUMN_WIDTHS),
        "columnWidths": _COLUMN_WIDTHS,
    }
    return json.dumps({"name": name, "createdAt": int(time.time() * 1000), "state": json.dumps(state)})
