"""Monitoring new recordings: their verdicts, the page, and the series in MLflow."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from eegops.errors import UserError
from eegops.export.training_profile import TrainingProfile
from eegops.files import write_json, write_text
from eegops.monitoring.monitor import judge_file
from eegops.monitoring.page import monitoring_page
from eegops.monitoring.service_log import LOG_SUFFIX, Summary, judge_log
from eegops.monitoring.verdict import Verdict
from eegops.recordings.folders import find_recordings
from eegops.recordings.hints import Hints
from eegops.recordings.reading import is_recording_folder
from eegops_flows.steps.finished_model import FinishedModel

_UNREGISTERED = "monitoring"
"""The MLflow experiment for models that are not in the registry."""


def recordings_at(paths: Sequence[Path], hints: Hints) -> list[Path]:
    """The files that are named, and the recordings in the folders that are named. Each is listed once.

    A service's log is no recording.
    """
    if missing := [path for path in paths if not path.exists()]:
        raise UserError(f"{missing[0]} does not exist. Give recordings, or folders that hold them.")
    found: dict[Path, Path] = {}
    for path in paths:
        for each in find_recordings(path, hints) if path.is_dir() and not is_recording_folder(path) else [path]:
            found.setdefault(each.absolute(), each)
    return [path for path in found.values() if path.suffix != LOG_SUFFIX]


@dataclass(frozen=True)
class Monitor:
    model: FinishedModel
    profile: TrainingProfile | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, model: FinishedModel) -> Self:
        profile, why_not = model.profile()
        warning = (
            f"Warning: only electrodes, hum and flags are checked, and nothing is compared with training: {why_not}."
        )
        return cls(model, profile, () if profile else (warning,))

    def judge(self, path: Path, hints: Hints) -> Verdict:
        return judge_file(self.model.bundle, self.profile, path, hints, name=str(path))

    def judge_log(self, summaries: Sequence[Summary]) -> tuple[list[Verdict], list[str]]:
        return judge_log(self.model.bundle, self.profile, summaries)

    def page(self, verdicts: Sequence[Verdict]) -> str:
        return monitoring_page(self.model.name, verdicts, self.profile, self.notes)

    def log(self, verdicts: Sequence[Verdict], page: str) -> tuple[str, str] | None:
        """Add a step for each verdict to the model's monitoring run. Returns the experiment and the run's id."""
        if not (tracking := (model := self.model).tracking):
            return None
        from eegops.tracking import follow_up

        home = model.experiment if model.version and model.experiment else _UNREGISTERED
        tags, points = {"level": "monitor", **model.tags()}, list(map(_point, verdicts))
        run_id, first = follow_up.log_series(tracking, home, f"monitor {model.name}", tags, points)
        with tempfile.TemporaryDirectory() as temporary:
            steps = [{"step": step, **verdict.brief()} for step, verdict in enumerate(verdicts, first)]
            write_json(Path(temporary, "verdicts", f"{first:06}.json"), steps)
            write_text(Path(temporary, "monitor.html"), page)
            follow_up.log_files(tracking, run_id, Path(temporary))
        return home, run_id


def _point(verdict: Verdict) -> dict[str, float]:
    values = {"alarm": float(verdict.alarm), "distance": verdict.distance, "flagged_share": verdict.flagged_share}
    return {name: value for name, value in values.items() if value is not None}
