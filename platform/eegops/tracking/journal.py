"""An append-only list in MLflow, which several machines can write to.

Each entry is a parameter of one run, named by its position. MLflow lets nobody change a parameter, so an entry stays as
it was written, and of two writers who want the same position only one gets it.
"""

import json
from typing import Any

from mlflow.entities import Run, ViewType
from mlflow.exceptions import MlflowException

from eegops.errors import UserError, check_format_version
from eegops.tracking.connection import Tracking

FORMAT_VERSION = 1
EXPERIMENT = "eegops history"
"""The MLflow experiment that holds the journals. No experiment of a workspace can have a space in its name."""
_LONGEST_ENTRY = 6000


class ChangedMeanwhileError(UserError):
    """Somebody else wrote to the registry between a reading and the writing that rested on it."""


class Journal:
    """A journal as it was when this was made. Reading one that does not exist makes nothing."""

    def __init__(self, tracking: Tracking, name: str) -> None:
        self._tracking, self._name = tracking, name
        written = sorted(item for run in self._runs() for item in run.data.params.items())
        self._last = int(written[-1][0]) if written else 0
        self.entries: list[dict[str, Any]] = [json.loads(text) for _, text in written]
        for entry in self.entries:
            check_format_version(entry.pop("format_version"), FORMAT_VERSION, f"MLflow's record of {name}")

    def append(self, entry: dict[str, Any]) -> None:
        """Add an entry, unless another has been added since the journal was read."""
        text = json.dumps({"format_version": FORMAT_VERSION, **entry}, ensure_ascii=False)
        if len(text) > _LONGEST_ENTRY:
            raise UserError(f"the entry for {self._name} is longer than MLflow allows. Give a shorter reason.")
        run_id, position = self._run_to_write_to(), f"{self._last + 1:06}"
        try:
            self._tracking.client.log_param(run_id, position, text, synchronous=True)
        except MlflowException as error:
            if position not in self._tracking.client.get_run(run_id).data.params:
                raise
            raise ChangedMeanwhileError(f"somebody else has just changed {self._name}. Look, and try again.") from error
        self._last += 1
        self.entries.append(entry)

    def _runs(self) -> list[Run]:
        """The journal's run, even if it was deleted in MLflow. Two machines that began it at once made one each."""
        client = self._tracking.client
        if not (experiment := client.get_experiment_by_name(EXPERIMENT)):
            return []
        same = f"tags.journal = '{self._name}'"
        runs = client.search_runs([experiment.experiment_id], same, ViewType.ALL)
        return sorted(runs, key=lambda run: (run.info.start_time, run.info.run_id))

    def _run_to_write_to(self) -> str:
        client, experiment_id = self._tracking.client, self._tracking.experiment_id(EXPERIMENT)
        if not self._runs():
            tags = {"journal": self._name, "mlflow.note.content": "eegops keeps its decisions here. Do not delete it."}
            client.set_terminated(client.create_run(experiment_id, None, tags, self._name).info.run_id)
        info = self._runs()[0].info
        if info.lifecycle_stage == "deleted":
            client.restore_run(info.run_id)
        return str(info.run_id)
