"""How often the test against chance passes simulated noise, and how often the 95% intervals hold the truth.

    python benchmarks/null_studies.py test         simulated features, under a linear classifier
    python benchmarks/null_studies.py intervals    the same, with and without an effect
    python benchmarks/null_studies.py eeg          simulated noise as EEG, under `flagship`

Nothing here is timed, and the same seed gives the same table.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from eegops.evaluation.metrics import Outcome, pooled_interval
from eegops.evaluation.people import paired_difference
from eegops.evaluation.significance import chance_test, corrected_test
from eegops.preparation.windows import Indices

N_FOLDS, N_WINDOWS, N_NEW_PEOPLE = 5, 40, 200


@dataclass(frozen=True)
class Design:
    """How a study is simulated. Sizes are in standard deviations of a window's noise."""

    n_features: int = 20
    n_classes: int = 2
    recording_offset: float = 0.0
    person_offset: float = 0.5
    shares: tuple[float, ...] = (0.5,)
    """Of the first of two classes. People take turns at these, and the first feature tells which they have."""
    label_of_person: bool = False
    one_person: bool = False
    """Whether the study is one person's sessions, each with four recordings."""
    effect: float = 0.0
    non_responders: float = 0.0


NULL_DESIGNS = {
    "noise": Design(),
    "an offset for each recording": Design(recording_offset=1.0),
    "offsets, one feature": Design(n_features=1, recording_offset=3.0),
    "offsets, classes 3 to 1": Design(recording_offset=1.0, shares=(0.75,)),
    "offsets, two groups with opposite shares": Design(recording_offset=0.5, shares=(0.85, 0.15)),
    "offsets, three classes": Design(recording_offset=1.0, n_classes=3),
    "a label for each person": Design(person_offset=1.0, label_of_person=True),
    "one person, so many sessions": Design(recording_offset=1.0, one_person=True),
}
EFFECT_DESIGNS = {
    "no effect": Design(recording_offset=0.5),
    "a faint effect": Design(recording_offset=0.5, effect=0.6),
    "a weak effect": Design(recording_offset=0.3, effect=1.0),
    "a strong effect": Design(recording_offset=0.3, effect=3.0),
    "a strong effect that a sixth of people lack": Design(person_offset=0.2, effect=4.0, non_responders=1 / 6),
    "a label for each person": Design(label_of_person=True, effect=2.0),
}


@dataclass(frozen=True)
class Study:
    features: NDArray[np.float64]
    labels: Indices
    people: Indices
    """Each window's person, or its session if the study has one person."""
    recordings: Indices
    design: Design

    def cross_validate(self, labels: Indices) -> Indices:
        """Predict each fold's people with the nearest class mean of the others."""
        predicted = np.empty_like(labels)
        for test in self.test_masks(labels):
            predicted[test] = nearest_mean(self.features[~test], labels[~test], self.features[test])
        return predicted

    def test_masks(self, labels: Indices) -> Iterator[NDArray[np.bool_]]:
        first = np.unique(self.people, return_index=True)[1]
        order = np.argsort(labels[first], kind="stable") if self.design.label_of_person else np.arange(len(first))
        fold = (np.argsort(order) % N_FOLDS)[self.people]
        return (fold == number for number in np.unique(fold))

    def outcome(self, predicted: Indices) -> Outcome:
        n_classes, names = self.design.n_classes, self.people.astype(str)
        classes, probabilities = tuple("abc"[:n_classes]), np.eye(n_classes, dtype=np.float32)[predicted]
        if self.design.one_person:
            return Outcome(classes, np.full(len(names), "one"), self.labels, probabilities, names, self.recordings)
        return Outcome(classes, names, self.labels, probabilities)


def nearest_mean(train: NDArray[np.float64], labels: Indices, test: NDArray[np.float64]) -> Indices:
    present = np.unique(labels)
    means = np.stack([train[labels == label].mean(axis=0) for label in present])
    return np.asarray(present[(test @ means.T - (means**2).sum(axis=1) / 2).argmax(axis=1)])


def simulate(design: Design, n_people: int, generator: np.random.Generator) -> Study:
    people, place = np.repeat(np.arange(n_people), N_WINDOWS), np.tile(np.arange(N_WINDOWS) / N_WINDOWS, n_people)
    share = np.array(design.shares)[people % len(design.shares)]
    if design.label_of_person:
        part, labels = np.zeros_like(people), people % design.n_classes
    else:
        n_parts = 4 if design.one_person else design.n_classes
        part = (place >= share).astype(int) if n_parts == 2 else (place * n_parts).astype(int)
        labels = part % design.n_classes
    recordings, size = 4 * people + part, design.n_features
    features = generator.normal(size=(len(people), size))
    features += generator.normal(0, design.person_offset, (n_people, size))[people]
    features += generator.normal(0, design.recording_offset, (4 * n_people, size))[recordings]
    features[:, 0] += 4 * (share - 0.5)
    response = generator.uniform(0.5, 1.5, n_people) * (generator.random(n_people) >= design.non_responders)
    features[:, -1] += design.effect * response[people] * (labels - 0.5)
    return Study(features, labels, people, recordings, design)


def pass_rates(design: Design, n_people: int, n_studies: int, seed: int = 0) -> tuple[float, float]:
    """The share of studies that pass: with permutations and refits, and with the corrected test alone."""
    generator, passed = np.random.default_rng([seed, n_people]), []
    for number in range(n_studies):
        study = simulate(design, n_people, generator)
        outcome = study.outcome(study.cross_validate(study.labels))
        passed.append((chance_test(outcome, study.cross_validate, seed=number).passed, corrected_test(outcome).passed))
    with_refits, without = np.mean(passed, axis=0)
    return float(with_refits), float(without)


def coverage(design: Design, n_people: int, n_studies: int, seed: int = 0) -> tuple[float, ...]:
    """How often the intervals hold the truth: of the score per person, of the pooled score, and of a difference.

    The truth is the mean score of the folds' models on 200 new people. The difference is to a model that sees only
    the last quarter of the features.
    """
    generator, held = np.random.default_rng([seed, n_people]), []
    for _ in range(n_studies):
        study, new = simulate(design, n_people, generator), simulate(design, N_NEW_PEOPLE, generator)
        last = slice(-design.n_features // 4, None)
        smaller, new_smaller = (replace(each, features=each.features[:, last]) for each in (study, new))
        truth, smaller_truth = true_score(study, new), true_score(smaller, new_smaller)
        outcome, other = (each.outcome(each.cross_validate(each.labels)) for each in (study, smaller))
        difference = paired_difference(outcome.person_scores(), other.person_scores())
        assert difference is not None
        intervals = (outcome.person_scores().ci95, pooled_interval(outcome), difference.ci95)
        truths = (truth, truth, truth - smaller_truth)
        held.append([bool(i and i[0] <= value <= i[1]) for i, value in zip(intervals, truths, strict=True)])
    return tuple(np.mean(held, axis=0).tolist())


def true_score(study: Study, new: Study) -> float:
    """The new people have equally many windows of each class, so their accuracy is every kind of score."""
    models = ((study.features[~test], study.labels[~test]) for test in study.test_masks(study.labels))
    return float(np.mean([nearest_mean(*model, new.features) == new.labels for model in models]))


def eeg_pass_rate(n_people: int, n_studies: int) -> float:
    """The share of noise studies that `flagship` passes, with classes 3 to 1 and a channel mix for each recording."""
    import eegops

    generator, passed = np.random.default_rng(n_people), []
    labels, people = np.tile(np.repeat([0, 1], [12, 4]), n_people), np.repeat(np.arange(n_people), 16)
    for number in range(n_studies):
        mixing = (np.eye(3) + generator.normal(0, 0.3, (2 * n_people, 3, 3)))[2 * people + labels]
        windows_uv = 10 * mixing @ generator.normal(size=(len(labels), 3, 128))
        model = eegops.EEGClassifier(sfreq=128, random_state=number)
        passed.append(eegops.cross_validate(model, windows_uv, labels, people).p_value < 0.05)
    return float(np.mean(passed))


def print_table(title: str, sizes: list[int], rows: Iterator[tuple[str, list[tuple[float, ...]]]]) -> None:
    print(
        f"\n| {title} | " + " | ".join(f"{size} people" for size in sizes) + " |\n" + "| --- " * (len(sizes) + 1) + "|"
    )
    for name, cells in rows:
        texts = (" / ".join(f"{100 * share:.1f}" for share in cell) for cell in cells)
        print(f"| {name} | {' | '.join(texts)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["test", "intervals", "eeg"])
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--people", type=int, nargs="+", default=[5, 6, 10, 25])
    arguments = parser.parse_args()
    sizes, n_studies = arguments.people, arguments.studies
    if arguments.part == "eeg":
        print_table("% passed", sizes, iter([("noise as EEG", [(eeg_pass_rate(n, n_studies),) for n in sizes])]))
    elif arguments.part == "test":
        designs = NULL_DESIGNS | {"a weak effect": EFFECT_DESIGNS["a weak effect"]}
        rows = ((name, [pass_rates(design, n, n_studies) for n in sizes]) for name, design in designs.items())
        print_table("% passed, with refits / without", sizes, rows)
    else:
        covered = ((name, [coverage(design, n, n_studies) for n in sizes]) for name, design in EFFECT_DESIGNS.items())
        print_table("% covered, per person / pooled / difference", sizes, covered)


if __name__ == "__main__":
    main()
