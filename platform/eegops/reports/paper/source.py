"""What a paper's report is made from."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from eegops.evaluation.outcome import Outcome
from eegops.records import RunRecord
from eegops.reports.leaderboard import Leaderboard, RankedModel


@dataclass(frozen=True)
class Source:
    """One model of a leaderboard, with the tables of its latest run. Runs of earlier releases lack the last two."""

    board: Leaderboard
    model: RankedModel
    predictions: pd.DataFrame
    signal: pd.DataFrame | None
    exclusions: pd.DataFrame | None

    @property
    def record(self) -> RunRecord:
        return self.model.records[-1]

    @cached_property
    def outcome(self) -> Outcome:
        return Outcome.from_table(self.predictions)
