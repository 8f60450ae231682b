"""Ranking an experiment's models, only ever within one protocol, labelling and version of the data."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from eegops.config.protocols import PROTOCOLS
from eegops.errors import require_known
from eegops.evaluation.intervals import Interval
from eegops.evaluation.people import PersonScores, holm, paired_difference
from eegops.records import PER_PERSON, MainScore, RunRecord, flat_settings, notices_of

ScoredRun = tuple[RunRecord, PersonScores]


@dataclass(frozen=True)
class RankedModel:
    """A leaderboard row: the runs of one recipe, with scores averaged over seeds."""

    name: str
    records: list[RunRecord]
    people: PersonScores

    @cached_property
    def main_score(self) -> MainScore:
        return MainScore("balanced accuracy per person", self.people.score, self.people.ci95)

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The mean of each metric that all seeds have. The p-value against chance is the largest of theirs."""
        runs = [record.metrics() for record in self.records]
        shared = [name for name in runs[0] if all(name in run for run in runs)]
        metrics = {name: (max if name == "p_value" else statistics.mean)(run[name] for run in runs) for name in shared}
        metrics[PER_PERSON] = self.main_score.value
        if interval := self.main_score.ci95:
            metrics[f"{PER_PERSON}_low"], metrics[f"{PER_PERSON}_high"] = interval
        return metrics

    @property
    def pooled_ci95(self) -> Interval | None:
        low, high = self.metrics.get("balanced_accuracy_low"), self.metrics.get("balanced_accuracy_high")
        return None if low is None or high is None else (low, high)

    @property
    def subjects(self) -> dict[str, float]:
        """Each person's balanced accuracy, also of those who have one class."""
        return dict(zip(self.people.names.tolist(), np.nanmean(self.people.recalls, axis=1).tolist(), strict=True))

    @property
    def training_s(self) -> float:
        return statistics.mean(record.training_s for record in self.records)


@dataclass(frozen=True)
class Comparison:
    model: str
    reference: str
    difference: float
    """The model's score per person less the reference's, on the ``n_subjects`` people that both were scored on."""
    p: float
    """The p-value, with Holm's correction for all tests on the leaderboard."""
    ci95: Interval | None
    """Of the difference, without that correction."""
    n_subjects: int
    score: float
    reference_score: float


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

    def notices(self) -> list[str]:
        """What the runs say about their scores, and where a difference is not that of the two scores shown."""
        found = notices_of([(model.name, model.records[-1]) for model in self.models])
        scores = {model.name: model.main_score.value for model in self.models}
        for test in self.comparisons:
            if abs(scores[test.model] - scores[test.reference] - test.difference) > 1e-9:
                found.append(
                    f"{test.model} and {test.reference} were not scored on the same people and classes. On the "
                    f"{test.n_subjects} people whom they share, they score {test.score:.3f} and "
                    f"{test.reference_score:.3f}, and their difference is of these."
                )
        return found

    def summary(self) -> dict[str, object]:
        models = [
            {
                "model": model.name,
                **model.metrics,
                "n_parameters": model.records[0].n_parameters,
                "training_s": model.training_s,
                "run_ids": [record.run_id for record in model.records],
                "subjects": model.subjects,
            }
            for model in self.models
        ]
        facts = {name: getattr(self, name) for name in ("protocol", "labelling", "raw_data_hash")}
        return {**facts, "models": models, "tests": list(map(asdict, self.comparisons)), "notices": self.notices()}


def board_key(record: RunRecord) -> tuple[str, str, str]:
    """A run's protocol, labelling and version of the data. Scores compare only if these are equal."""
    spec = record.spec
    return spec.evaluation.protocol, spec.experiment_settings.labelled(), spec.lineage.raw_data_hash


def leaderboards(results: Sequence[ScoredRun], against: str | None) -> list[Leaderboard]:
    """Rank runs, which come oldest first, on one board for each protocol, labelling and version of the data.

    Each model is tested against the one named in ``against``. Without that every pair is tested, because the best
    model was picked after seeing the scores.
    """
    if against is not None:
        require_known("model", against, sorted({record.spec.model for record, _ in results}))
    groups: dict[tuple[str, str, str], list[ScoredRun]] = defaultdict(list)
    for record, people in results:
        groups[board_key(record)].append((record, people))
    boards = []
    for key, own in groups.items():
        ranked = sorted(_ranked_models(own), key=lambda model: -model.main_score.value)
        named = next((model for model in ranked if model.records[0].spec.model == against), None)
        pairs = [(named, model) for model in ranked if model is not named] if named else combinations(ranked, 2)
        boards.append(Leaderboard(*key, ranked, _compare(pairs), (named or ranked[0]).name))
    boards.reverse()  # within a protocol, the latest data first
    return sorted(boards, key=lambda board: PROTOCOLS.index(board.protocol))


def _compare(pairs: Iterable[tuple[RankedModel, RankedModel]]) -> list[Comparison]:
    """Test the second model of each pair against the first."""
    tests = []
    for reference, model in pairs:
        if found := paired_difference(model.people, reference.people):
            figures = (found.difference, found.p_value, found.ci95, found.n_people, found.score, found.reference_score)
            tests.append(Comparison(model.name, reference.name, *figures))
    return [replace(test, p=p) for test, p in zip(tests, holm([test.p for test in tests]), strict=True)]


def _ranked_models(results: Sequence[ScoredRun]) -> list[RankedModel]:
    """Group runs by their settings, keeping the latest of each seed, and name each group by what sets it apart."""
    recipes: dict[tuple[tuple[str, str], ...], dict[int, ScoredRun]] = defaultdict(dict)
    for record, people in results:
        settings = flat_settings(record.spec)
        seed = int(settings.pop("seed"))
        recipes[tuple(settings.items())][seed] = (record, people)
    models = []
    for items, by_seed in recipes.items():
        model = dict(items)["model"]
        namesakes = [dict(other) for other in recipes if dict(other)["model"] == model]
        differing = [(key, value) for key, value in items if any(other.get(key) != value for other in namesakes)]
        name = " ".join([model, *(f"{key.removeprefix(_group_of(key))}={value}" for key, value in differing)])
        records, scores = zip(*by_seed.values(), strict=True)
        models.append(RankedModel(name, list(records), PersonScores.mean_of(scores)))
    return models


def _group_of(key: str) -> str:
    """The start of a setting's key that its name can do without."""
    return "" if key.startswith("exclude") else key[: key.rfind(".") + 1]
