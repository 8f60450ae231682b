"""Ranking an experiment's models, only ever within one protocol, labelling and version of the data."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations

import pandas as pd

from eegops.config.protocols import PROTOCOLS
from eegops.errors import require_known
from eegops.evaluation.statistics import holm, paired_test
from eegops.records import RunRecord, ScoredRun, flat_settings


@dataclass(frozen=True)
class RankedModel:
    """A leaderboard row: the runs of one recipe, with scores averaged over seeds."""

    name: str
    records: list[RunRecord]
    subjects: "pd.Series[float]"

    def metric(self, name: str) -> float | None:
        values = [record.metrics().get(name) for record in self.records]
        return None if None in values else statistics.mean(value or 0.0 for value in values)

    @property
    def score(self) -> float:
        return self.metric("balanced_accuracy") or 0.0

    @property
    def ci95(self) -> tuple[float, float]:
        return self.metric("balanced_accuracy_low") or 0.0, self.metric("balanced_accuracy_high") or 0.0

    @property
    def training_s(self) -> float:
        return statistics.mean(record.training_s for record in self.records)


@dataclass(frozen=True)
class Comparison:
    model: str
    reference: str
    difference: float
    """The mean over subjects of the model's score less the reference's."""
    p: float
    """The p value, with Holm's correction for all tests on the leaderboard."""


@dataclass(frozen=True)
class Leaderboard:
    protocol: str
    labelling: str
    raw_data_hash: str
    models: list[RankedModel]
    comparisons: list[Comparison]
    reference: str

    @property
    def short_reference(self) -> str:
        """The reference's name, short enough for a column's heading."""
        first = self.reference == self.models[0].name
        return "the first" if first else self.reference.partition(" ")[0]

    def against_reference(self, model: str) -> Comparison | None:
        return next((c for c in self.comparisons if (c.model, c.reference) == (model, self.reference)), None)

    def summary(self) -> dict[str, object]:
        models = [
            {
                "model": model.name,
                **{name: model.metric(name) for name in model.records[0].metrics()},
                "n_parameters": model.records[0].n_parameters,
                "training_s": model.training_s,
                "run_ids": [record.run_id for record in model.records],
                "subjects": model.subjects.to_dict(),
            }
            for model in self.models
        ]
        facts = {name: getattr(self, name) for name in ("protocol", "labelling", "raw_data_hash")}
        return {**facts, "models": models, "tests": list(map(asdict, self.comparisons))}


def leaderboards(results: Sequence[ScoredRun], against: str | None) -> list[Leaderboard]:
    """Rank runs, which come oldest first, on one board for each protocol, labelling and version of the data.

    Each model is tested against the one named in ``against``. Without that every pair is tested, because the best
    model was picked after seeing the scores.
    """
    if against is not None:
        require_known("model", against, sorted({result.record.spec.model for result in results}))
    groups: dict[tuple[str, str, str], list[ScoredRun]] = defaultdict(list)
    for result in results:
        spec = result.record.spec
        groups[spec.evaluation.protocol, spec.experiment_settings.labelled(), spec.lineage.raw_data_hash].append(result)
    boards = []
    for key, own in groups.items():
        ranked = sorted(_ranked_models(own), key=lambda model: -model.score)
        named = next((c for c in ranked if c.records[0].spec.model == against), None)
        pairs = [(named, c) for c in ranked if c is not named] if named else list(combinations(ranked, 2))
        tests = [paired_test(model.subjects, reference.subjects) for reference, model in pairs]
        comparisons = [
            Comparison(model.name, reference.name, difference, p)
            for (reference, model), (difference, _), p in zip(pairs, tests, holm([p for _, p in tests]), strict=True)
        ]
        boards.append(Leaderboard(*key, ranked, comparisons, (named or ranked[0]).name))
    boards.reverse()  # within a protocol, the latest data first
    return sorted(boards, key=lambda board: PROTOCOLS.index(board.protocol))


def _ranked_models(results: Sequence[ScoredRun]) -> list[RankedModel]:
    """Group runs by their settings, keeping the latest of each seed, and name each group by what sets it apart."""
    recipes: dict[tuple[tuple[str, str], ...], dict[int, ScoredRun]] = defaultdict(dict)
    for result in results:
        settings = flat_settings(result.record.spec)
        seed = int(settings.pop("seed"))
        recipes[tuple(settings.items())][seed] = result
    models = []
    for items, by_seed in recipes.items():
        model = dict(items)["model"]
        rivals = [dict(other) for other in recipes if dict(other)["model"] == model]
        differing = [f"{k.rpartition('.')[2]}={v}" for k, v in items if any(r.get(k) != v for r in rivals)]
        subjects = pd.concat([result.subjects for result in by_seed.values()], axis=1).mean(axis=1)
        models.append(RankedModel(" ".join([model, *differing]), [r.record for r in by_seed.values()], subjects))
    return models
